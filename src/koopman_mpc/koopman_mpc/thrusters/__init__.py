"""Getting commands to the thrusters, and stopping them whatever happens to this process."""
