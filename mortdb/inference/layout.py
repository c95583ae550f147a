"""Splits a model into independent parts, and indexes the parameters of each as one vector θ.

A series is one population, sex and cause. A cluster is the series that the likelihood ties
together: all the causes of a population and sex under the multinomial, or else one series.
A part is the clusters that shared terms tie together.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mortdb.cube import Cube, Floats
from mortdb.errors import ModelError
from mortdb.inference.arrowhead import BlockArrowhead
from mortdb.models.specification import Specification
from mortdb.models.terms import ABSENT, Integers, Lookup, Term
from mortdb.wording import flag

MAX_BLOCK_PARAMETERS = 6000  # a dense block of this order takes 290 MB


@dataclass(frozen=True)
class Factor:
    """The indices in θ of one of a term's vectors."""

    name: str
    of_group: Integers  # [group, age, year or cohort]
    of_series: Integers  # [cluster, cause, the same]; past the end where the term is absent
    axis: str = "age"


class Operand(NamedTuple):
    """One side of a product, which broadcasts to [cluster, cause, age, year].

    It is estimated if it has an `axis`, and is then read from θ at `indices`. Else it has `values`.
    """

    axis: str | None
    indices: Integers = np.zeros(0, dtype=np.intp)
    values: Floats = np.zeros(0)

    def at(self, padded_theta: Floats) -> Floats:
        return padded_theta[self.indices] if self.axis else self.values


@dataclass(frozen=True)
class PlacedTerm:
    """A term of the model, with the indices of its parameters in one part's θ."""

    term: Term
    groups: Integers  # the term's groups that lie in this part
    members: Floats  # [group, series]: 1 where the series uses the group
    factors: tuple[Factor, ...]
    products: tuple[tuple[Operand, Operand], ...]  # the first of each pair is estimated
    cube: Cube
    has_level: bool  # whether the model has α(x)

    @property
    def is_by_age(self) -> bool:
        """Whether the term estimates a function of age, which `age` then is."""
        return self.factors[0].axis == "age"

    @property
    def age(self) -> Factor:
        return self.factors[0]

    @property
    def period(self) -> Factor | None:
        """The κ of a bilinear term β(x) κ(t), and None for any other."""
        return self.factors[1] if len(self.factors) > 1 else None

    @property
    def basis(self) -> Floats:
        """The fixed function of the year that multiplies `age`, such as 1 or t − t̄."""
        return self.term.basis(self.cube, self.cube.years)


@dataclass(frozen=True)
class Part:
    """A set of series that shares no parameter with any other, and so is fitted by itself."""

    series: Integers  # [cluster, cause]: flat indices into [population, sex, cause]
    terms: tuple[PlacedTerm, ...]
    arrow: BlockArrowhead  # the dimensions of the information matrix

    def select(self, cells: Floats) -> Floats:
        """This part of a cube-shaped array, as [cluster, cause, age, year]."""
        return cells[np.unravel_index(self.series, cells.shape[:3])]

    def place(self, values: Floats, cells: Floats) -> None:
        """Write this part's values into a cube-shaped array. It is the inverse of `select`."""
        cells[np.unravel_index(self.series, cells.shape[:3])] = values

    def pack(self, parameters: Mapping[str, Floats]) -> Floats:
        """This part's vector, from the whole model's arrays of [group, age or year]."""
        theta = np.zeros(self.arrow.size)
        for placed in self.terms:
            for factor in placed.factors:
                theta[factor.of_group] = np.nan_to_num(parameters[factor.name][placed.groups])
        return theta

    def unpack(self, theta: Floats, parameters: dict[str, Floats]) -> None:
        """Write this part's vector, or a stack of them, into the whole model's arrays."""
        for placed in self.terms:
            for factor in placed.factors:
                parameters[factor.name][..., placed.groups, :] = theta[..., factor.of_group]


def split_into_parts(specification: Specification, cube: Cube) -> list[Part]:
    """The smallest sets of series whose likelihoods can be maximised separately."""
    cluster_size = len(cube.causes) if specification.likelihood.couples_causes else 1
    series = np.arange(np.prod(cube.shape[:3])).reshape(-1, cluster_size)
    groups = [term.grouping(cube).of_series.ravel() for term in specification.terms]
    part_of = _connected_components(series, groups)
    return [
        _lay_out_part(specification, groups, series[part_of == part], cube)
        for part in np.unique(part_of)
    ]


def _connected_components(series: Integers, groups: Sequence[Integers]) -> Integers:
    """Label each cluster with the first that shared terms link it to, however indirectly."""
    label = np.arange(len(series))
    while True:
        before = label
        for of_series in groups:
            group = of_series[series]
            least = np.full(group.max() + 2, len(series))
            np.minimum.at(least, group, label[:, None])
            least[ABSENT] = len(series)
            label = np.minimum(label, least[group].min(axis=1))
        if (label == before).all():
            return label


def _lay_out_part(
    specification: Specification, groups: Sequence[Integers], series: Integers, cube: Cube
) -> Part:
    """Order one part's parameters so that its information matrix is block arrowhead."""
    present = []
    for term, of_series in zip(specification.terms, groups, strict=True):
        group = of_series[series.ravel()]
        if (numbers := np.unique(group[group != ABSENT])).size:
            present.append((term, numbers, numbers[:, None] == group))

    term_blocks = _assign_blocks([members for *_, members in present], series.ravel(), cube)
    # The corner comes after the last diagonal block, so a shared group's block of -1 indexes it.
    corner = max(group_blocks.max() for group_blocks in term_blocks) + 1
    filled = np.zeros(corner + 1, dtype=np.intp)
    offsets = []
    for (term, *_), group_blocks in zip(present, term_blocks, strict=True):
        offsets.append(np.empty_like(group_blocks))
        length = sum(len(vector.labels) for vector in term.vectors(cube))
        for group_number, block in enumerate(group_blocks):
            offsets[-1][group_number] = filled[block]
            filled[block] += length
    if filled.max() > MAX_BLOCK_PARAMETERS:
        raise ModelError(
            f"This fit has {filled.max():,} parameters to solve at once, and the limit is "
            f"{MAX_BLOCK_PARAMETERS:,}. Choose a coarser {flag('--scheme')}, or fewer "
            f"{flag('--years')} or {flag('--ages')}."
        )
    arrow = BlockArrowhead(int(corner), int(filled[:-1].max(initial=0)), int(filled[-1]))

    def operand(side: Lookup | Floats, factors: Mapping[str, Factor]) -> Operand:
        if isinstance(side, Lookup):
            return Operand(side.axis, factors[side.name].of_series[..., side.place])
        return Operand(None, values=side[None, None])

    placed = []
    for (term, numbers, members), group_blocks, offset in zip(
        present, term_blocks, offsets, strict=True
    ):
        first, factors = group_blocks % (corner + 1) * arrow.own + offset, {}
        for name, axis, labels in term.vectors(cube):
            of_group = first[:, None] + np.arange(len(labels))
            of_series = np.where(members.max(0)[:, None], of_group[members.argmax(0)], arrow.size)
            factors[name] = Factor(name, of_group, of_series.reshape(*series.shape, -1), axis)
            first = first + len(labels)
        products = tuple(
            (operand(left, factors), operand(right, factors))
            for left, right in term.products(cube, cube.years)
        )
        layout = numbers, members.astype(float), tuple(factors.values()), products
        placed.append(PlacedTerm(term, *layout, cube, specification.has_level))
    return Part(series, tuple(placed), arrow)


def _assign_blocks(memberships: Sequence[Integers], series: Integers, cube: Cube) -> list[Integers]:
    """The diagonal block of each group of each term, or -1 for a group that spans blocks.

    A block is one population and sex. If there are several populations and a term is shared between
    the sexes of one, a block is a whole population, so that the corner does not grow with the
    number of populations.
    """

    def blocks_of_groups(block_of_series: Integers) -> list[Integers]:
        block = np.unique(block_of_series, return_inverse=True)[1]
        lowest = [np.where(members, block, len(block)).min(axis=1) for members in memberships]
        highest = [np.where(members, block, 0).max(axis=1) for members in memberships]
        return [np.where(low == high, low, -1) for low, high in zip(lowest, highest, strict=True)]

    population_and_sex = series // len(cube.causes)
    population = population_and_sex // len(cube.sexes)
    by_population_and_sex = blocks_of_groups(population_and_sex)
    if population.min() == population.max():
        return by_population_and_sex
    by_population = blocks_of_groups(population)
    pairs = zip(by_population_and_sex, by_population, strict=True)
    ties_sexes = any(((fine < 0) & (coarse >= 0)).any() for fine, coarse in pairs)
    return by_population if ties_sexes else by_population_and_sex
