"""What comes in and goes out: topics, the action, diagnostics and the thruster outputs."""
