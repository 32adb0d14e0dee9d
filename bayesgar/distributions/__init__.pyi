from . import noncentral_t as noncentral_t
from . import skewed_t as skewed_t
from ._pymc import NoncentralT as NoncentralT
