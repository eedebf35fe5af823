"""The dynamic null and its likelihood ratios, straight from their formulas."""

import math

import numpy as np
from scipy.stats import nbinom


def highest(mean, variance):
    return mean + 3 * np.sqrt(variance) + 1


def tamed(count, mean, variance):
    return np.clip(count, mean - 3 * np.sqrt(variance), highest(mean, variance))


def surplus(count, hidden, mean, variance):
    count = tamed(count, mean, variance)
    return ((count - mean) ** 2 + hidden - count + mean) / variance - 1


def within_range(mean, excess, least, most):
    counts = np.arange(least, most + 1)
    logs = nbinom.logpmf(counts, 1 / excess, 1 / (1 + mean * excess))
    chances = np.exp(logs - logs.max())
    first = np.average(counts, weights=chances)
    return first, np.average((counts - first) ** 2, weights=chances)


def log_likelihood(count, mean, excess, tails):
    size = 1 / excess
    deviance = 2 * count * math.log(count / mean) if count else 0.0
    deviance -= 2 * (count + size) * math.log((count + size) / (mean + size))
    if count > mean:
        deviance = tails * math.log1p(deviance / tails)
    width = (size / (count + size)) ** 2 * (count + size + 1 / 6) / (size + 1 / 6)
    return (math.log(width) - deviance) / 2


def log_ratio(counts, means, excess, gains, persistence, impacts, tails):
    """Of one place and stream, over the periods."""
    total, unlearned = 0.0, 1.0
    for c, m, e, gain, kept, x in zip(
        counts, means, excess, gains, persistence, impacts, strict=True
    ):
        if x > 1 and not np.isnan(c + m):
            factor = x * unlearned
            ratio = log_likelihood(c, m * factor, e / x + 0.06 * (1 - 1 / x) ** 2, tails)
            ratio -= log_likelihood(c, m, e, tails)
            total += ratio if c > m else min(ratio, 0)
            learned = tamed(c, m, m + e * m * m)
            taken = max(min(c, learned * factor), learned)
            with_outbreak = (1 + gain * (taken / m - 1)) / (1 + gain * (factor - 1))
            unlearned *= with_outbreak / (1 + gain * (learned / m - 1))
        unlearned = 1 + kept * (unlearned - 1)
    return total


def log_ratios(steps, impacts, chances, tails):
    """(N, E, H) for `impacts` (E, M, L, H), which end with the steps."""
    length = min(impacts.shape[2], len(steps))
    out = np.zeros((steps.counts.shape[1], len(impacts), impacts.shape[3]))
    for i, event, h, m in np.ndindex(*out.shape, impacts.shape[1]):
        layers = (x[m, -length:, i].astype(float) for x in (steps.means, steps.excess, steps.gains))
        course = steps.persistence[m, -length:], impacts[event, m, -length:, h]
        ratio = log_ratio(
            steps.counts[-length:, i, m],
            *layers,
            *course,
            np.broadcast_to(tails, impacts.shape[1])[m],
        )
        if chances[event] < 1:
            ratio = np.logaddexp(math.log1p(-chances[event]), math.log(chances[event]) + ratio)
        out[i, event, h] += ratio
    return out


class Level:
    """One model of the region's bank."""

    def __init__(self, step, shock, priors):
        self.steps = np.diag([step] + [1e-5 + 1e-3 * step] * (len(priors) - 1))
        self.shock, self.record = shock, 0.0
        self.b, self.cov = np.zeros(len(priors)), np.diag(priors)

    def forecast(self, x, doubt):
        self.cov = self.cov + self.steps
        self.mean, self.variance = self.b @ x, x @ self.cov @ x + self.shock + doubt
        return self.mean, self.variance, x @ self.cov @ x / self.variance

    def learn(self, x, cases, due, keep):
        shape, fitted = 1 / self.variance, due * math.exp(self.mean)
        half = cases * math.log(cases / fitted) if cases else 0.0
        half -= (cases + shape) * math.log((cases + shape) / (fitted + shape))
        deviance, middle = max(2 * half, 1e-9), (cases + fitted) / 2
        self.record *= keep
        self.record -= 3 * math.log1p(deviance / 5) + math.log1p(middle / shape) / 2
        trust, along = min(3 / math.sqrt(deviance), 1.0), self.cov @ x
        self.b = self.b + along * shape * math.log(
            (shape + trust * cases) / (shape + trust * fitted)
        )
        self.cov = self.cov - np.outer(along, along) / (self.variance + 1 / (trust * middle))


def filtered(counts, at_risk, ranges, terms, priors, phases, doubts, memory):
    """The one-step means, excesses and gains (3, T, N), and the region's mean and excess (2, T)."""
    steps, shocks = (1e-5, 1e-4, 1e-3, 5e-3, 2.5e-2, 0.1), (0, 1e-3, 1e-2, 6e-2)
    bank = [Level(step, shock, priors) for step in steps for shock in shocks]
    size, keep = counts.shape[1], 1 - 1 / memory
    prior, precision = np.array([-7, -5, -3, 0.9, 1e-4]), np.array([0.25, 0.25, 0.25, 100, 1])
    fit, information, rounds = prior, np.zeros((5, 5)), 0
    cases, due, noise, heard, periods, drift_slope = np.zeros((6, size))
    drift, (doubt, doubt_slope) = np.ones(size), np.full((2, size), math.exp(fit[0]))
    cycles, cells, region = np.zeros((phases.max() + 1, 2, size)), [], []
    for t, x in enumerate(terms):
        (step, scatter, clumping), (kept, tau) = np.exp(fit[:3]), fit[3:]
        weights = np.exp([model.record - max(one.record for one in bank) for model in bank])
        views = [model.forecast(x, doubts[t, 0]) for model in bank]
        log_usual, unsure, _ = np.average(views, axis=0, weights=weights)
        usual, (came, owed) = math.exp(log_usual), cycles[phases[t]].copy()
        cycle, people = (came * tau + 1) / (owed * tau + 1), np.where(at_risk[t] > 0, at_risk[t], 1)
        unit = (cases + 0.7) / (due + 0.7) * drift * cycle * people
        vague = 1 / (cases + 0.7) + tau / (came * tau + 1) + doubts[t, 1]
        noisiness = np.maximum(1 + noise / (heard + 10), 0.3)
        c, hidden = counts[t].copy(), np.zeros(size)
        for i in np.flatnonzero(ranges[t, 0] >= 0):
            excess = clumping / (usual * unit[i]) + scatter + doubt[i] + vague[i] + unsure
            c[i], hidden[i] = within_range(usual * unit[i], min(excess, 1), *ranges[t, :, i])
        seen = (c >= 0) & (at_risk[t] > 0)
        c, used = np.where(seen, c, 0), seen & (periods >= 2)

        def moments(level, volatility, parts=(unit, noisiness, clumping, scatter, doubt + vague)):
            m = level * parts[0]
            own = parts[1] * (parts[2] * m + parts[3] * m * m)
            return m, m + volatility * own + parts[4] * m * m, own

        level, volatility = (c.sum() + 1 / unsure) / (unit @ seen + 1 / unsure / usual), 1.0
        for _ in range(3):
            m, variance, _ = moments(level, volatility)
            w = seen * m / variance
            total, basis = w @ np.minimum(c, highest(m, variance)), w @ unit
            miss = math.log((total + 1 / unsure) / (basis * usual + 1 / unsure))
            shape = 1 / (unsure + 0.2 * miss**2)
            level = (total + shape) / (basis + shape / usual)
            m, variance, own = moments(level, volatility)
            w, pull = seen * own / variance, 5 / volatility**2
            shortfall = np.minimum(tamed(c, m, variance) - m, 0)
            slope = w @ (2 * shortfall**2 / variance - 1) + (1 - volatility) * pull
            volatility = max(volatility + slope / (w @ w + pull), volatility / 2, 1)
        m, variance, own = moments(level, volatility)
        gain, plain = seen * doubt * m * m / variance, moments(level, 1)[1]
        cells.append((m, (variance - m) / m**2, gain))
        region.append((basis * usual, unsure))

        nothing, calm = np.zeros(size), used / np.maximum(noisiness, 1) ** 2
        parts = [doubt_slope * m * m, noisiness * scatter * m * m, noisiness * clumping * m]
        by_variance = 1 / plain * [*parts, nothing, nothing]
        parts = [2 * (drift - 1) / (drift + 1), (came - owed) / (owed * tau + 1)]
        by_mean = m * [drift_slope / drift, nothing, nothing, *parts]
        slopes = calm * by_variance @ surplus(c, hidden, m, plain) / 2
        slopes += calm * by_mean @ ((tamed(c, m, plain) - m) / variance)
        news = calm * by_variance @ by_variance.T / 2 + np.diag(by_mean**2 @ (calm / variance))

        part = used * volatility * own / variance
        noise = noise * (2 * keep - 1) + part * surplus(c, hidden, m, variance) * noisiness
        noise += part**2 * (noisiness - 1)
        heard = heard * (2 * keep - 1) + part**2
        w, capped = m / (variance - vague * m * m), np.minimum(c, highest(m, variance))
        lasting = np.where(periods < 5, c, capped)
        cases, due = (
            cases * keep + seen * w * lasting,
            due * keep + seen * w * level * cycle * people,
        )
        cycles[phases[t]] = 0.98 * cycles[phases[t]] + used * w * [capped, m / cycle]
        miss = tamed(c, m, variance) / m - 1
        factor, left = np.maximum(1 + gain * miss, 0.2), kept * (1 - gain)
        drift_slope = left * (drift_slope + gain * doubt_slope / doubt * drift * miss)
        drift = 1 + kept * (drift * factor - 1)
        step = step * np.maximum(noisiness, 1)
        doubt = kept * left * doubt / factor + step
        doubt_slope, periods = left**2 * doubt_slope + step, periods + seen
        if seen.any():
            for model in bank:
                model.learn(x, total, basis, keep)
            rounds += 1
            forget = max(5 / (rounds + 5), 1 / 30)
            information = (1 - forget) * information + news
            curvature = information + np.diag(0.05 * np.diag(information) + precision)
            move = np.linalg.solve(curvature, slopes - forget * precision * (fit - prior))
            bounds = [-14, -12, -8, 0.5, 1e-4], [math.log(0.01), 1, 5, 0.95, 1]
            fit = np.clip(fit + np.clip(move, -0.5, 0.5), *bounds)
    return np.swapaxes(cells, 0, 1), np.transpose(region)


def without_backlogs(counts, means, bases):
    """Of one place and stream, over the periods."""
    kept = np.array(counts)
    for t, (count, mean) in enumerate(zip(counts, means, strict=True)):
        if count > mean / 10:
            first = t
            while first and means[first - 1] > 0 and not counts[first - 1] > means[first - 1] / 10:
                first -= 1
            run = slice(first, t + 1)
            owed = np.sum(means[run] / bases[run]) * bases[first] - 3
            kept[t] -= max(min(count, owed) - mean, 0)
    return kept


def long_sum(counts, means, bases, uncertainty, noise, recent):
    """The sums and means in all and lately, and the excess. `noise` (L, 2) multiplies m and m²."""
    frozen = means / bases * bases[0]
    seen = ~np.isnan(counts + frozen)
    counts, frozen = np.where(seen, [counts, frozen], 0)
    excess = (frozen @ noise[:, 0] + frozen**2 @ noise[:, 1]) / frozen.sum() ** 2 + uncertainty
    return counts.sum(), frozen.sum(), counts[-recent:].sum(), frozen[-recent:].sum(), excess
