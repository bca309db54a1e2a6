"""The default method: the whole fleet's robust multi-step loss, minimised by Newton steps.

The curvature is large, so it climbs a tree to the graph's centre and comes back, rounded. The
rounding changes the steps, but not the minimum. Each stage ends with one agent's result, so all
models are equal to the last bit, and a fault of the network costs only the stage under way.

With `individual`, boat i has nine traits zᵢ, and T says which parameters each of them scales:

    θᵢ = θ · exp(T zᵢ),    ℓᵢ(θ) = min over zᵢ of  ℓᵢ(θᵢ) + |zᵢ / width|² / 2

The fleet picks the width that makes its logs likeliest, which is zero where its boats are alike.

To go on from an earlier model, or to make one boat's own, that model becomes the prior. Its
covariance is H⁻¹ + V, where H is its curvature and V is how sister boats differ. V is added only as
far as the new logs clearly conflict with the old.
"""

from ddkl.learning.default.adaptation import refit
from ddkl.learning.default.stages import DefaultLearner

__all__ = ["DefaultLearner", "refit"]
