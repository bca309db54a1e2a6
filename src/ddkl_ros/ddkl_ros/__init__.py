"""What all nodes share: running, parameters, diagnostics and conversions."""
