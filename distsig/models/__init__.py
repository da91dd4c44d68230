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
from distsig.models.noise import MultiplicativeNoise
from distsig.models.ou import OU, FractionalOU
from distsig.models.pdv import PDV
from distsig.models.registry import load_model
from distsig.models.rough_heston_rsar import RoughHestonRSAR
from distsig.models.rsar import RegimeSwitchingAR
from distsig.models.scattering.model import Scattering
from distsig.models.volatility.gaussian import ExpOU, LinearExpOU, SteinStein
from distsig.models.volatility.minimal import MinimalLinear

__all__ = [
    "FBM",
    "GARCH",
    "GBM",
    "GJRGARCH",
    "LMARCH",
    "OU",
    "PDV",
    "BlackScholes",
    "ExpOU",
    "FractionalOU",
    "GammaWalk",
    "Heston",
    "LinearExpOU",
    "MinimalLinear",
    "Model",
    "MultiplicativeNoise",
    "RegimeSwitchingAR",
    "RoughHeston",
    "RoughHestonRSAR",
    "Scattering",
    "StationaryBootstrap",
    "SteinStein",
    "Streams",
    "TimeGrid",
    "load_model",
]
