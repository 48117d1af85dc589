"""A track's lines, and how they change with the wheels' path, from its passages."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg

from spanwise.arrays import Floats
from spanwise.weighing import road_vehicles as facts
from spanwise.weighing.layout import largest_alike
from spanwise.weighing.learning.passage import Passage

# A line changes with the path, and a pulse also with its square. Each needs this many more passages.
MOST_WANDERS, PASSAGES_PER_WANDER = 1, 4
# Wander is measured as if this many more passages had shown none.
WANDER_SHRINKAGE = 0.5
# A shape that is weaker than this share of the main one is mostly error.
FAINTEST_SHAPE = 0.02
ROUNDS = 3
# The bounce that repeats is about half of all bounce, and changes over a quarter of its wavelength.
CRAWL_SD, CRAWL_REACH_M = 0.05, 1.5
# Runs whose speeds differ less than this do not show it.
LEAST_CRAWLING = 0.4
# A few passages cannot show every pattern of misfit, so this share of the mean is added to all.
SHRINKAGE = 0.03


def measure_lines(passages: Sequence[Passage]) -> Floats:
    """Least-squares lines of shape (knots, channels)."""
    normal = np.sum([p.normal for p in passages], axis=0)
    factor = linalg.cho_factor(normal + passages[0].knots.penalty(normal))
    return np.asarray(linalg.cho_solve(factor, np.sum([p.right for p in passages], axis=0)))


def whitening(passages: Sequence[Passage]) -> Floats:
    """Blends of the channels in which the passages' misfits are alike in size and independent."""
    lines, sizes = measure_lines(passages), channel_sizes(passages)
    misfit = np.vstack([p.target - p.design @ lines for p in passages]) / sizes
    variances, patterns = np.linalg.eigh(misfit.T @ misfit / len(passages))
    return np.asarray(
        patterns / sizes[:, None] / np.sqrt(variances.clip(0) + SHRINKAGE * variances.mean() + 1e-5)
    )


def channel_sizes(passages: Sequence[Passage]) -> Floats:
    """What to divide the channels by, so that weak ones have a say but cannot drown the rest in noise."""
    sizes = np.sqrt(np.mean([np.sum(p.target**2, axis=0) for p in passages], axis=0))
    largest = largest_alike(sizes, passages[0].knots.gauges)
    return np.asarray(np.sqrt(sizes * largest) + 0.05 * largest)


@dataclass(frozen=True, eq=False)
class TrackFit:
    """Each row of `amounts` says how much of the lines (one) and of each wander its passage has."""

    passages: list[Passage]
    amounts: Floats

    @classmethod
    def of(cls, passages: Sequence[Passage], *, wanders: bool) -> Self:
        """Finds the paths as the main ways in which the passages depart from their mean."""
        count = min(len(passages) // PASSAGES_PER_WANDER, MOST_WANDERS)
        fit = cls(list(passages), np.ones((len(passages), 1)))
        if not (count and wanders):
            return fit
        lines, sizes = fit.layers()[0], channel_sizes(passages)
        misfits = [_across(p, lines, p.values - p.loading @ lines, sizes) for p in passages]
        normal = np.mean([p.normal for p in passages], axis=0)
        root = linalg.cholesky(normal + passages[0].knots.penalty(normal), lower=True)
        pulls = [
            linalg.solve_triangular(root, p.design.T @ m, lower=True).ravel()
            for p, m in zip(passages, misfits, strict=True)
        ]
        paths = np.linalg.svd(pulls - np.mean(pulls, axis=0), full_matrices=False)[0][:, :count]
        for _ in range(ROUNDS):
            paths = np.linalg.svd(paths - paths.mean(axis=0), full_matrices=False)[0] * np.sqrt(
                len(paths) - 1
            )
            fit = cls(fit.passages, np.column_stack([np.ones(len(paths)), paths]))
            layers = fit.layers()
            paths = np.array([_path(p, layers, sizes) for p in passages]) * np.linalg.norm(
                layers[1:] / sizes, axis=(1, 2)
            )
        return fit

    def without(self, passage: Passage) -> Self:
        kept = [other is not passage for other in self.passages]
        return type(self)([p for p in self.passages if p is not passage], self.amounts[kept])

    @cached_property
    def crawling(self) -> Floats:
        return np.array([facts.crawling(p.motion.speed_m_s) for p in self.passages])

    @cached_property
    def crawl(self) -> Floats:
        """By what share the lines change at each knot if a lorry does not bounce.

        A road throws all lorries up at much the same places, and lines measured at speed hold that bounce. It
        changes all channels alike, which few passages can show. The lines are eliminated from the equations.
        """
        passages, crawling, x_m = self.passages, self.crawling, self.passages[0].knots.x_m
        if np.ptp(crawling) < LEAST_CRAWLING:
            return np.zeros(len(x_m))
        normals, rights = np.array([p.normal for p in passages]), np.array([p.right for p in passages])
        total, slow = normals.sum(axis=0), np.tensordot(crawling, normals, 1)
        inverse, sizes = np.linalg.inv(total + passages[0].knots.penalty(total)), channel_sizes(passages)
        lines = inverse @ rights.sum(axis=0)
        curvature = (np.tensordot(crawling**2, normals, 1) - slow @ inverse @ slow) * (
            (lines / sizes**2) @ lines.T
        )
        slope = np.sum(lines / sizes**2 * (np.tensordot(crawling, rights, 1) - slow @ lines), axis=1)
        # The misfit is taken where the lines have their power, which is at waves longer than a wheelbase.
        misfits = [((p.target - p.design @ lines) / sizes)[: round(np.ptp(x_m))] for p in passages]
        variance = float(np.mean(np.sum(np.vstack(misfits) ** 2, axis=1)))
        prior = CRAWL_SD**2 * np.exp(-(((x_m[:, None] - x_m) / CRAWL_REACH_M) ** 2) / 2)
        return np.asarray(prior @ np.linalg.solve(curvature @ prior + variance * np.eye(len(x_m)), slope))

    def layers(self) -> Floats:
        """The lines and each wander: (1 + wanders, knots, channels).

        Few passages cannot tell a freely drawn wander from their own bounce. But a path to one side only
        changes how much each channel has of the shapes that the lines show, so wander is a mix of those.
        """
        normals, rights = (
            np.array([p.normal for p in self.passages]),
            np.array([p.right for p in self.passages]),
        )
        total, paths = normals.sum(axis=0), self.amounts[:, 1:]
        normal = total + self.passages[0].knots.penalty(total)
        factor = linalg.cho_factor(normal)
        if self.crawl.any():
            change = self.crawl[:, None] * linalg.cho_solve(factor, rights.sum(axis=0))
            rights -= self.crawling[:, None, None] * (normals @ change)
        lines = linalg.cho_solve(factor, rights.sum(axis=0))
        if not paths.size:
            return np.asarray(lines[None])
        shapes, strengths, _ = np.linalg.svd(lines / channel_sizes(self.passages), full_matrices=False)
        shapes = shapes[:, strengths > FAINTEST_SHAPE * strengths[0]]
        mixed = np.einsum("pw,pks->kws", paths, normals @ shapes).reshape(len(total), -1)
        among = np.einsum("pv,pw,prs->vrws", paths, paths, shapes.T @ normals @ shapes).reshape(
            mixed.shape[1], -1
        )
        among += np.kron(np.eye(paths.shape[1]), WANDER_SHRINKAGE * shapes.T @ normal @ shapes / len(normals))
        right = np.vstack([rights.sum(axis=0), *np.tensordot(paths, shapes.T @ rights, (0, 0))])
        solved = linalg.cho_solve(linalg.cho_factor(np.block([[normal, mixed], [mixed.T, among]])), right)
        wander = shapes @ solved[len(total) :].reshape(paths.shape[1], shapes.shape[1], -1)
        return np.concatenate([solved[None, : len(total)], wander])


def _across(passage: Passage, lines: Floats, change: Floats, sizes: Floats) -> Floats:
    """The part of a change that shifts load between channels, and so is no bounce; weighted."""
    static, change = passage.loading @ lines / sizes, change / sizes
    power = np.sum(static**2, axis=1, keepdims=True)
    along = np.sum(static * change, axis=1, keepdims=True) / (power + 1e-4 * power.max())
    return np.asarray(passage.weighting @ (change - along * static))


def _path(passage: Passage, layers: Floats, sizes: Floats) -> Floats:
    changes = [passage.loading @ layer for layer in layers[1:]]
    *columns, misfit = (
        _across(passage, layers[0], change, sizes).ravel()
        for change in (*changes, passage.values - passage.loading @ layers[0])
    )
    return np.asarray(np.linalg.lstsq(np.transpose(columns), misfit, rcond=None)[0])
