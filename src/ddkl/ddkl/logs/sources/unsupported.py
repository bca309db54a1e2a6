"""Kinds of file that are recognised but not read, each with a way to convert it."""

import re

UNPACK = "unpack it first"
BINARY = {  # by their first bytes
    rb"MATLAB 7\.3": "a MATLAB 7.3 file; load it in MATLAB and save it again with `save -v7`",
    rb"\x89HDF": "an HDF5 file; write its columns as CSV, with h5py or `h5dump`",
    rb"CDF[\x01\x02\x05]": "a NetCDF file; convert it with xarray's `to_dataframe().to_csv()`",
    rb"PAR1": "a Parquet file; convert it with `pandas.read_parquet(FILE).to_csv()`",
    rb"\x93NUMPY": "a NumPy array; write it as CSV with `numpy.savetxt`",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code; write its content as CSV",
    rb"TDSm": "a LabVIEW TDMS file; convert it to CSV with npTDMS",
    rb"\xb5\x62": "a u-blox receiver's log, which holds no commands; use the autopilot's log",
    rb"#ROSBAG V1|#ROSRECORD": "a ROS bag of version 1; convert it with `rosbag fix`",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected workbook; save it as plain .xlsx or CSV",
    rb"\x1f\x8b": f"compressed with gzip; {UNPACK}",
    rb"BZh\d1AY": f"compressed with bzip2; {UNPACK}",
    rb"\xfd7zXZ": f"compressed with xz; {UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar": f"an archive; {UNPACK}",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a picture or a PDF; use the log that it was made from",
}
TEXT = {  # by their first lines
    r"%%.*\n%% LOG FILE:": (
        "a MOOS .alog; write each variable to a file of its own with "
        "`aloggrep LOG NAV_X --format=time:val -q > run/NAV_X.csv`, and inspect the folder"
    ),
    r"version https://git-lfs": "a Git LFS pointer; fetch the log itself with `git lfs pull`",
    r"(.*\n){0,3}\$G[A-Z]{4},": (
        "an NMEA log; convert it with `gpsbabel -t -i nmea -f LOG -o unicsv -F track.csv`, and "
        "join that with a CSV file of the commands"
    ),
    r"(<\?xml[^>]*>\s*)?<(gpx|kml)": (
        "a GPX or KML track; convert it to CSV with GPSBabel, and join that with a CSV file of "
        "the commands"
    ),
    r"<(\?xml|!DOCTYPE|html)": "XML or a web page; export the data as CSV",
    r"(\[\s*)?\{\s*\"[^\"]*\"\s*:": "JSON; convert it with `pandas.json_normalize(...).to_csv()`",
    r"\w+: ?.*\n(.+\n)*?---\n\w+:": (
        "the output of `topic echo`; use the bag, `rostopic echo -p` or `ros2 topic echo --csv`"
    ),
    r".*mavlink_\w+_t\b.*\n.*mavlink_\w+_t\b": (
        "Mission Planner's text export of telemetry; use the .tlog that it was made from"
    ),
}
SUFFIXES = {
    ".alog": next(iter(TEXT.values())),
    ".rlog": "a raw MAVLink stream; use the .tlog beside it",
    ".px4log": "a PX4 log from before ULog; convert it to CSV with `sdlog2_dump.py`",
    ".lsf": "an LSTS log; export it as CSV from Neptus",
}


def unsupported(start: bytes, suffix: str) -> str | None:
    """What a file is and how to convert it, if its beginning or its suffix gives it away."""
    text = start.decode("utf-8-sig", "replace").replace("\r", "").lstrip()
    kinds = [kind for mark, kind in BINARY.items() if re.match(mark, start, re.DOTALL)]
    kinds += [kind for mark, kind in TEXT.items() if re.match(mark, text)]
    return next(iter(kinds), SUFFIXES.get(suffix))
