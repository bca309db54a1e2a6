"""The compiled part of the controller, and everything that is specific to acados.

One library serves every model and setting, since all that differs reaches it as numbers.
"""
