"""Where the boat is and what pushes it, from odometry that may be noisy, slow and late."""
