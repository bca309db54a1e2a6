# A parameter file to start from: boat.launch.py params:=boat.yaml
/**:
  ros__parameters:
    output: message  # or float64, with thrust_scale; or mavlink, with mavlink_url
    # mavlink_url: udpin:127.0.0.1:14550
    reversed: [false, false]
    max_command: 0.6  # the model knows only the commands that the pattern sent
    max_rate: 4.0
    radius: 20.0  # of the identification pattern
    # fence: [-30.0, -20.0, 30.0, -20.0, 30.0, 20.0, -30.0, 20.0]
