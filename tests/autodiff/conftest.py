import jax
import pytest


@pytest.fixture(autouse=True, scope="module")
def quick_compiling():
    """On these small grids, XLA takes far longer to optimise a run than to do it."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)
