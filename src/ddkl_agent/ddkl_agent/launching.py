"""What the launch files share. They run on the system's Python, without ddkl's requirements."""

from pathlib import Path
from typing import Any

NAMESPACE = "/ddkl_sim"  # so that a simulation never reaches a real boat's topics
RVIZ_LAYOUT = Path(__file__).parent / "config" / "ddkl.rviz"
RELATIVE_TF = (("/tf", "tf"), ("/tf_static", "tf_static"))  # or rviz ignores its namespace


def end_launch(exited: Any, context: Any) -> Any:
    """As the `on_exit` of a process that a launch cannot do without. A failure fails the launch."""
    from launch.actions import Shutdown  # only here, since ROS's wheels have no `launch`

    if exited.returncode and not context.is_shutdown:
        raise RuntimeError(f"{exited.process_name} has failed; see above")
    return Shutdown()
