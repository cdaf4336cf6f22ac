"""H(psi), its Jacobian and the bordered solve."""
