"""Choosing the bandwidths."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from stmat import _checks, _native
from stmat._typing import Floats
from stmat.models.sample import Sample
from stmat.models.spec import Bandwidth, bandwidth_pair, clipped
