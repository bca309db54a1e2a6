"""The ddkl command, the doctor, reports, the refitter and the BlueOS page."""
