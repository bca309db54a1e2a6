"""An acados MPC that steers a twin-thruster boat from its Koopman model."""
