"""Those of the controller's parameters that the doctor can check against a boat."""

from koopman_mpc.io.area import AreaParameters
from koopman_mpc.io.parameters import BoatParameters


class DoctorParameters(BoatParameters, AreaParameters):
    pass
