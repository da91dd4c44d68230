"""Scenario models."""

from distsig.cube.grid import TimeGrid
from distsig.cube.streams import Streams
from distsig.models.base import Model
from distsig.models.gbm import GBM
from distsig.models.lmarch import LMARCH
from distsig.models.registry import load_model

__all__ = ["GBM", "LMARCH", "Model", "Streams", "TimeGrid", "load_model"]
