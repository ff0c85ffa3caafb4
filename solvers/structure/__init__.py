"""Special structure, recognised from a problem's matrices and never from its names."""
