"""How an order of version 2 held back bars by itself, with any method other than ``blend``."""

import numpy as np

from stmat._base.typing import Bools, Floats
from stmat.execution.cleaned_volume import ScreenedVolume


class Version2Volume(ScreenedVolume):
    def _screen(self, bucket: int) -> None:
        if bucket and self.held[bucket - 1].any():
            with np.errstate(divide="ignore", invalid="ignore"):
                before, now = np.log(self._ratios(slice(bucket - 1, bucket + 1)))
                self.held[bucket - 1] &= ~(np.isfinite(now) & (now / before >= 0.4))
        self.held[bucket] = self._outliers(bucket)

    def _outliers(self, bucket: int) -> Bools:
        volume = self.volume[bucket]
        expected = self.expected[bucket]
        usual = self.level * self.curve[bucket]
        suspect: Bools = ((volume > 20 * expected) | (150 * volume < expected)) & (
            np.minimum(volume, expected) > 0
        )
        suspect &= (volume > 4 * usual) | (20 * volume < usual)
        ratios = self._ratios(slice(bucket + 1))
        ratio = ratios[-1]
        earlier = np.where(self.held[:bucket], 1.0, ratios[:-1])
        highest = np.fmax.reduce(earlier, initial=1.0)
        lowest = np.fmin.reduce(earlier, initial=1.0)
        return np.asarray(suspect & ((ratio > 4 * highest) | (20 * ratio < lowest)))

    def _ratios(self, buckets: slice) -> Floats:
        volume = self.volume[buckets]
        expected = self.expected[buckets]
        return np.asarray(np.divide(volume, expected, out=np.full(volume.shape, np.nan), where=expected > 0))
