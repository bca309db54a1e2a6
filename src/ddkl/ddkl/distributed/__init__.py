"""Carrying a learner through lost messages, crashes and partitions, over any transport."""
