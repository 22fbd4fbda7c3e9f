"""COSIM (Carr and Myers, 1985), as a preset of turning bands."""
