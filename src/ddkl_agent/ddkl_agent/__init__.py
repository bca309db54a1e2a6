"""The learning agent's node, its links to its neighbours, and the launch files."""
