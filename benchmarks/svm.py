"""The APSO-SVM classifier on five classes of simulated wheel voltage, a stand-in for the paper's private data.

Exits with 1 if accuracy on unseen seeds is under 99%, with or without the entropy features.
"""

import sys
from time import process_time

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from groundwatch_models.classify import ApsoSvmClassifier
from groundwatch_models.detectors.svm.entropy import multiscale_entropy, sample_entropy
from groundwatch_models.detectors.svm.features import FREQUENCY_FEATURES, TIME_FEATURES, time_frequency_features
from groundwatch_models.detectors.svm.selection import select_features
from groundwatch_models.telemetry.block import Floats, Ints

LENGTH = 10_000
STABLE_LARGE, STABLE_SMALL, LARGE_TO_SMALL, IRREGULAR, SUDDEN = range(5)
TRAINING_SEED, TEST_SEEDS = 0, (101, 102, 103, 104)


def wheel_voltage(kind: int, random: np.random.Generator) -> Floats:
    """An orbital swing on a bias, at 0.125 Hz. Both faults come at either amplitude, so size does not betray them."""
    samples = np.arange(LENGTH)
    large, small = random.uniform(0.8, 1.3), random.uniform(0.2, 0.5)
    amplitude = {STABLE_LARGE: large, STABLE_SMALL: small}.get(kind, random.choice([large, small]))
    angle = 2 * np.pi * (samples / random.uniform(680, 780) + random.random())
    if kind == LARGE_TO_SMALL:
        middle, width = random.uniform(0.3, 0.7) * LENGTH, random.uniform(200, 800)
        amplitude = small + (large - small) / (1 + np.exp((samples - middle) / width))
    swing = np.sin(angle) + random.uniform(0, 0.2) * np.sin(2 * angle + random.uniform(0, 2 * np.pi))
    if kind == IRREGULAR:
        wander = lfilter([1], [1, -1.96, 0.9604], random.normal(size=LENGTH))
        share = random.uniform(0.3, 0.8)
        swing = (1 - share) * swing + share * wander / wander.std()
    volts = random.uniform(2.8, 3.2) + amplitude * swing + random.normal(0, random.uniform(0.01, 0.04), LENGTH)
    if kind == SUDDEN:
        start = random.integers(500, LENGTH - 500)
        volts[start : start + random.integers(5, 300)] *= random.uniform(0, 0.3)
    return np.round(volts, 2)


def data_set(seed: int, each: int) -> tuple[dict[str, Floats], Ints]:
    random, parts = np.random.default_rng(seed), []
    for kind in range(5):
        signals = np.array([wheel_voltage(kind, random) for _ in range(each)])
        # Features that are products of powers span decades: their logarithms suit a kernel of one width.
        features = time_frequency_features(signals)
        signed = ["skewness" in name for name in (*TIME_FEATURES, *FREQUENCY_FEATURES)]
        features = np.where(signed, np.arcsinh(features), np.log(np.abs(features)))
        parts.append((features, multiscale_entropy(signals), multiscale_entropy(signals, huffman=False)))
    columns = map(np.vstack, zip(*parts, strict=True))
    return dict(zip(("T/F", "HMSE", "MSE"), columns, strict=True)), np.repeat(np.arange(5), each)


def time_sample_entropy() -> None:
    signal = np.random.default_rng(0).normal(size=LENGTH)
    sample_entropy(signal[None, :50], np.array([0.15]))
    started = process_time()
    ours = sample_entropy(signal[None], np.array([0.15]))[0]
    middle = process_time()
    templates, shorter, longer = sliding_window_view(signal, 3).T.copy(), 0, 0
    for index in range(LENGTH - 2):
        close = np.abs(templates[:, index + 1 :] - templates[:, index, None]) <= 0.15
        shorter, longer = shorter + close[:2].all(axis=0).sum(), longer + close.all(axis=0).sum()
    print(
        f"Sample entropy of {LENGTH:,} samples: {ours:.4f} in {1e3 * (middle - started):.0f} ms; "
        f"all pairs in NumPy: {np.log(shorter / longer):.4f} in {1e3 * (process_time() - middle):.0f} ms"
    )


def main() -> int:
    time_sample_entropy()
    training, classes = data_set(TRAINING_SEED, 200)
    tests = [data_set(seed, 50) for seed in TEST_SEEDS]
    truth = np.concatenate([kinds for _, kinds in tests])
    test = {name: np.vstack([features[name] for features, _ in tests]) for name in training}
    nine = select_features(StandardScaler().fit_transform(training["T/F"]), classes, 9)
    print("Selected:", ", ".join((*TIME_FEATURES, *FREQUENCY_FEATURES)[column] for column in nine))
    for features in (training, test):
        features["9 T/F"] = features["T/F"][:, nine]

    def swarm(*, adaptive: bool = True) -> ApsoSvmClassifier:
        return ApsoSvmClassifier(n_particles=8, n_iterations=5, cv=3, adaptive=adaptive)

    print(f"{'%':38}accuracy  false alarms  missed\n{'The paper, on its own data':38}   99.60          0.00    0.34")
    accuracies = {}
    for inputs, method, model in [
        ("HMSE + T/F", "APSO-SVM", swarm()),
        ("T/F", "APSO-SVM", swarm()),
        ("HMSE + 9 T/F", "APSO-SVM", swarm()),
        ("9 T/F", "APSO-SVM", swarm()),
        ("MSE + T/F", "APSO-SVM", swarm()),
        ("HMSE + T/F", "PSO-SVM", swarm(adaptive=False)),
        ("HMSE + T/F", "untuned SVM", make_pipeline(StandardScaler(), SVC())),
        ("HMSE + T/F", "random forest", RandomForestClassifier(random_state=0)),
    ]:
        seen, unseen = (np.hstack([part[name] for name in inputs.split(" + ")]) for part in (training, test))
        predicted = model.fit(seen, classes).predict(unseen)
        accuracies[inputs, method] = accuracy = np.mean(predicted == truth)
        alarmed, faulty = predicted >= IRREGULAR, truth >= IRREGULAR
        false, missed = alarmed[~faulty].mean(), 1 - alarmed[faulty].mean()
        print(f"{inputs + ', ' + method:38}{100 * accuracy:8.2f}{100 * false:14.2f}{100 * missed:8.2f}")
    return int(min(accuracies["HMSE + T/F", "APSO-SVM"], accuracies["T/F", "APSO-SVM"]) < 0.99)


if __name__ == "__main__":
    sys.exit(main())
