# The settings of the BlueOS extension. Each job reads them when it starts.
/**:
  ros__parameters:
    output: mavlink
    mavlink_url: tcp:127.0.0.1:5777  # BlueOS's "Internal Link" to the autopilot
    max_command: 0.6  # the model knows only the commands that the pattern sent
    max_rate: 4.0
    radius: 20.0  # of the identification pattern, in metres
    duration: 300.0  # likewise, in seconds
    # mission: survey.plan  # from QGroundControl, in this folder
