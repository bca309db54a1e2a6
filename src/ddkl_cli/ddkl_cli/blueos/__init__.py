"""The BlueOS extension: a web page that runs ddkl's commands on a boat that has no shell."""
