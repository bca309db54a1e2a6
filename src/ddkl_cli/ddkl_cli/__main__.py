import sys

from ddkl_cli.main import main

sys.exit(main())
