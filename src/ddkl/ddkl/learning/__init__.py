"""Distributed learners. They know no transport, and they alone import torch."""
