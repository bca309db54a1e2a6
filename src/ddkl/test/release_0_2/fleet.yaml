run: recorded
individual: true
agents:
  port: [port.csv]
  starboard: [starboard.csv]
