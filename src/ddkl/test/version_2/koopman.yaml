method: koopman
states: [surge, yaw_rate]
inputs: [left, right]
run: version-2
agents:
  alpha: [../version_1/alpha.csv]
