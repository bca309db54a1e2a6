# One named array of a model.

string name
uint32[] shape
float64[] values  # row-major
