"""The boat as the controller knows it: from a model's interface alone, whatever its method."""
