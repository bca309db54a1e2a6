# An AgentRound on its way to other computers, encrypted and authenticated with the fleet's key.
# The topic is agents/NAME/sealed. ddkl/distributed/seal.py gives the layout.

uint8[] data
