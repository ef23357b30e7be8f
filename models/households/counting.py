"""From people in positions to households. Arrays of people are (..., sex, age, position), men first."""

from collections.abc import Sequence

import numpy as np

_COUPLES = ("married", "cohabiting")
_NEWTON_STEPS, _MATCHED = 60, 1e-9


class Counting:
    """Which positions make households, told from their names."""

    def __init__(self, positions: Sequence[str], other_size: float) -> None:
        self._names, self._other_size = np.array([str(name) for name in positions]), other_size
        self.partners = np.flatnonzero([name.startswith(_COUPLES) for name in self._names])
        # Each type's positions, and the sex that heads it or None for a couple.
        candidates = {
            "men_alone": (self._names == "living_alone", 0),
            "women_alone": (self._names == "living_alone", 1),
            **{kind: (np.char.startswith(self._names, kind), None) for kind in _COUPLES},
            "lone_father": (self._names == "lone_parent", 0),
            "lone_mother": (self._names == "lone_parent", 1),
        }
        self._types = {name: rule for name, rule in candidates.items() if rule[0].any()}
        self.types = list(self._types) if "men_alone" in self._types and self.partners.size else []
        """Empty unless the positions tell people alone from people in couples."""

    def by_age(self, people: np.ndarray) -> np.ndarray:
        """Households (..., type, age). A couple counts half at each partner's age."""
        men, women = people[..., 0, :, :], people[..., 1, :, :]
        found = []
        for positions, sex in self._types.values():
            if sex is not None:
                found.append(people[..., sex, :, :][..., positions].sum(axis=-1))
                continue
            own = men[..., positions], women[..., positions]
            his, hers = (each.sum(axis=-2, keepdims=True) for each in own)
            # Over all ages this adds up to the harmonic mean of men and women.
            found.append(((own[0] * hers + own[1] * his) / np.maximum(his + hers, 1e-300)).sum(axis=-1))
        return np.stack(found, axis=-2)

    def totals(self, people: np.ndarray) -> np.ndarray:
        """Households (..., type), with a last one for all, which includes those of other people."""
        typed = self.by_age(people).sum(axis=-1)
        others = people[..., self._names == "other"].sum(axis=(-3, -2, -1)) / self._other_size
        return np.concatenate([typed, (typed.sum(axis=-1) + others)[..., None]], axis=-1)

    def sex_ratios(self, people: np.ndarray) -> np.ndarray:
        """Men for every 100 women (..., partner position); NaN where there are no women."""
        men, women = np.moveaxis(people[..., self.partners].sum(axis=-2), -2, 0)
        return 100 * men / np.where(women > 0, women, np.nan)

    def reconcile(self, shares: np.ndarray, population: np.ndarray) -> np.ndarray:
        """The nearest shares (draw, sex, age, position), in relative entropy, at which partners match.

        Men's odds of each partner position rise by one factor at all ages, and women's fall by it.
        """
        sign, own = np.array([1.0, -1.0])[:, None, None], shares[..., self.partners]
        rest = np.delete(shares, self.partners, axis=-1).sum(axis=-1, keepdims=True)
        # A position that one sex never holds cannot be matched.
        matchable = (np.einsum("dsa,dsap->dsp", population, own) > 0).all(axis=1)
        tilt, identity = np.zeros(matchable.shape), np.eye(self.partners.size)
        for _ in range(_NEWTON_STEPS):
            tilted = own * np.exp(sign * tilt[:, None, None])
            total = rest + tilted.sum(axis=-1, keepdims=True)
            tilted /= total
            people = population[..., None] * tilted
            men, women = np.einsum("dsap->sdp", people)
            gap = (men - women) * matchable
            if (np.abs(gap) <= _MATCHED * (men + women)).all():
                break
            flat = len(shares), -1, self.partners.size
            curvature = identity * (men + women + 1e-9)[:, None] - people.reshape(flat).mT @ tilted.reshape(
                flat
            )
            curvature = np.where(matchable[:, None] & matchable[..., None], curvature, identity)
            move = np.linalg.solve(curvature, gap[..., None])[..., 0]
            tilt -= move / np.maximum(np.abs(move).max(axis=-1, keepdims=True), 1)
        matched = shares / total
        matched[..., self.partners] = tilted
        return matched
