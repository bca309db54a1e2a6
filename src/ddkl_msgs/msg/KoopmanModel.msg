# The model that a fleet agreed on: g(v+) = A g(v) + B h(u), v = C g(v).
# It holds what a model file holds, under the same names, but for the tensors evidence.*.

std_msgs/Header header

# A, B, C, the layers of the lift g, and the thrust curves h.
Tensor[] tensors

# Format version, step, scaling, range of the training data, method, and whose data it holds.
diagnostic_msgs/KeyValue[] metadata
