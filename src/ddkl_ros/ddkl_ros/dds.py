"""Where Fast DDS looks for a profile, so that ours never replace a user's."""

import os
from pathlib import Path

PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
SKIP_WORKING_FOLDER = "SKIP_DEFAULT_XML_FILE"
IN_WORKING_FOLDER = Path("DEFAULT_FASTRTPS_PROFILES.xml")


def offer_profile(profile: Path) -> bool:
    """Have Fast DDS load `profile` unless it has another, and say whether it will.

    Call it before ROS starts.
    """
    skipped = os.environ.get(SKIP_WORKING_FOLDER, "").startswith("1")
    taken = any(map(os.environ.get, PROFILE_VARIABLES)) or (
        IN_WORKING_FOLDER.exists() and not skipped
    )
    if taken or not os.access(profile, os.R_OK):
        return False
    os.environ[PROFILE_VARIABLES[0]] = str(profile)
    return True
