from . import noncentral_t as noncentral_t
from ._pymc import NoncentralT as NoncentralT
