"""Turning equations in CasADi into C, and sharing memory with it."""
