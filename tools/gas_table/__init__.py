"""Fit the built-in correlated-k gas tables to RRTMGP: `python -m tools.gas_table`."""

import jax

# A heating rate in the mesosphere is a flux difference that single precision cannot resolve.
jax.config.update("jax_enable_x64", True)
