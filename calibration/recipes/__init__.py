"""Standards and their readings in, error terms out.

terms = recipes.load("trl.toml").solve()
device = terms.correct(formats.read("raw.s2p"))
"""

from calibration.recipes.loading import load, load_files, options_of_kit
from calibration.recipes.methods import METHODS, SOLVER_VERSION
from calibration.recipes.recipe import Recipe
from calibration.recipes.screening import screen
from calibration.recipes.standard import ROLES, Standard
from calibration.recipes.terms import Terms

__all__ = [
    "METHODS",
    "ROLES",
    "SOLVER_VERSION",
    "Recipe",
    "Standard",
    "Terms",
    "load",
    "load_files",
    "options_of_kit",
    "screen",
]
