"""Scenario models."""

from distsig.cube.grid import TimeGrid
from distsig.cube.streams import Streams
from distsig.models.base import Model
from distsig.models.black_scholes import BlackScholes
from distsig.models.bootstrap import StationaryBootstrap
from distsig.models.fbm import FBM
from distsig.models.gamma_walk import GammaWalk
from distsig.models.garch import GARCH, GJRGARCH
from distsig.models.gbm import GBM
from distsig.models.heston import Heston, RoughHeston
from distsig.models.lmarch import LMARCH
from distsig.models.ou import OU, FractionalOU
from distsig.models.pdv import PDV
from distsig.models.registry import load_model
from distsig.models.rough_heston_rsar import RoughHestonRSAR
from distsig.models.rsar import RegimeSwitchingAR
from distsig.models.scattering.model import ScatteringSpectra

__all__ = [
    "FBM",
    "GARCH",
    "GBM",
    "GJRGARCH",
    "LMARCH",
    "OU",
    "PDV",
    "BlackScholes",
    "FractionalOU",
    "GammaWalk",
    "Heston",
    "Model",
    "RegimeSwitchingAR",
    "RoughHeston",
    "RoughHestonRSAR",
    "ScatteringSpectra",
    "StationaryBootstrap",
    "Streams",
    "TimeGrid",
    "load_model",
]
