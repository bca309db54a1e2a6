run: recorded
method: paper
paper:
  passes: 6
  matrix_rounds: 100
  lift_rounds: 10
  step: adam
  learning_rate: 0.0001
  stop_loss: 0.000007
  weighting: published
agents:
  port: [port.csv]
  starboard: [starboard.csv]
