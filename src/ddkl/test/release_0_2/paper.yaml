run: recorded
method: paper
paper: {passes: 2, matrix_rounds: 50, lift_rounds: 10}
agents:
  port: [port.csv]
