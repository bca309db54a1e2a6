graph: [[alpha, bravo]]
dt: 0.1
run: version-1
seed: 1
method: default
timeout: 30
agents:
  alpha: [alpha.csv]
  bravo: {logs: [bravo.csv], format: bravo.yaml}
