frame: enu
time: {from: time, unit: s}
surge: surge
left: {from: left, range: [-1, 1], neutral: 0, reversed: false}
max_gap: 0.5
