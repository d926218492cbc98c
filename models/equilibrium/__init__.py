"""Strategic equilibrium of the energy and reserve market. Start at `study.equilibrium`."""
