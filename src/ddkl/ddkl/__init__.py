"""Logs, the deep Koopman model and its file, graphs, distributed learning and scoring, without ROS."""
