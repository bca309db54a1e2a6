run: recorded
agents:
  port: [port.csv]
  starboard: [starboard.csv]
