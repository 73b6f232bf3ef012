"""Arguments, attributes and methods do what scikit-learn's of the same name do."""

import inspect
import re
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import cluster, exceptions, mixture
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import segmix
from segmix import BayesianGaussianMixture, GaussianMixture, KMeans, SegmixError
from tests.scenes import blobs

VALUES = blobs(300)
FRAME = pd.DataFrame(VALUES, columns=["red", "green", "blue"], index=range(1000, 1300))
PEERS = {
    KMeans: cluster.KMeans,
    GaussianMixture: mixture.GaussianMixture,
    BayesianGaussianMixture: mixture.BayesianGaussianMixture,
}
CLUSTERERS = (KMeans, segmix.SoftKMeans, segmix.KMedoids)
MIXTURES = (GaussianMixture, BayesianGaussianMixture)
KINDS = (*CLUSTERERS, *MIXTURES, segmix.BernoulliMixture)
START = {
    "weights_init": [0.25] * 4,
    "means_init": VALUES[:4],
    "precisions_init": np.tile(np.eye(3) / 400, (4, 1, 1)),
}
ROUTING = {"get_metadata_routing", "set_fit_request", "set_score_request"}
# scikit-learn's filter also silences ours.
unconverged = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def public_names(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


@pytest.mark.parametrize("kind", PEERS)
def test_every_argument_attribute_and_method_is_there(kind):
    ours = kind(random_state=0).fit(FRAME)
    theirs = PEERS[kind](random_state=0).fit(FRAME)
    assert set(inspect.signature(PEERS[kind]).parameters) <= set(ours.get_params())
    assert public_names(theirs) - public_names(ours) <= ROUTING


@pytest.mark.parametrize("kind", PEERS)
def test_scikit_learns_defaults_are_taken(kind):
    defaults = PEERS[kind](random_state=0).get_params()
    defaults.pop("weight_concentration_prior_type", None)
    assert kind(**defaults).fit(VALUES).converged_


@unconverged
def test_warm_steps_converge_when_scikit_learns_do():
    ours = GaussianMixture(4, warm_start=True, max_iter=1, n_init=2, **START)
    theirs = mixture.GaussianMixture(4, warm_start=True, max_iter=1, n_init=2, **START)
    for _ in range(100):
        assert ours.fit(VALUES).converged_ == theirs.fit(VALUES).converged_
        assert_allclose(ours.lower_bounds_, theirs.lower_bounds_)
        if ours.converged_:
            break
    assert ours.converged_


@unconverged
def test_warm_bayesian_steps_rise_and_converge():
    ours = BayesianGaussianMixture(4, warm_start=True, max_iter=1, random_state=0)
    bounds = [ours.fit(VALUES).lower_bound_ for _ in range(40)]
    assert np.diff(bounds).min() > -1e-9
    assert ours.converged_


@pytest.mark.parametrize("kind", MIXTURES)
def test_no_iterations_give_the_start(kind):
    ours = kind(4, max_iter=0, n_init=2, random_state=0).fit(VALUES)
    theirs = PEERS[kind](n_components=4, max_iter=0, random_state=0).fit(VALUES)
    for name in ("n_iter_", "converged_", "lower_bound_", "lower_bounds_"):
        assert getattr(ours, name) == getattr(theirs, name)
    assert ours.score(VALUES) == pytest.approx(theirs.score(VALUES), abs=0.3)


@pytest.mark.parametrize("kind", MIXTURES)
@pytest.mark.parametrize("init_params", ["k-means++", "random", "random_from_data"])
def test_every_start_does_as_well_as_scikit_learns(kind, init_params):
    shared = {"n_components": 2, "init_params": init_params, "n_init": 4, "random_state": 0}
    ours = kind(**shared).fit(VALUES)
    theirs = PEERS[kind](**shared).fit(VALUES)
    assert ours.score(VALUES) > theirs.score(VALUES) - 0.3
    assert_array_equal(ours.means_, kind(**shared).fit(VALUES).means_)


def test_random_responsibilities_start_every_component_at_the_weighted_mean():
    values = blobs(40_001)  # several chunks and a remainder
    weights = values[:, 0] > values[:, 0].mean()
    ours = GaussianMixture(3, init_params="random", max_iter=0, random_state=0)
    ours.fit(values, sample_weight=weights)
    assert_allclose(ours.means_, [values[weights].mean(axis=0)] * 3, atol=1)


def test_random_rows_are_distinct():
    ours = GaussianMixture(6, init_params="random_from_data", max_iter=0, random_state=0)
    assert_allclose(np.sort(ours.fit(VALUES[:6]).means_, axis=0), np.sort(VALUES[:6], axis=0))


def test_the_bayesian_priors_are_shown():
    ours = BayesianGaussianMixture(3, random_state=0).fit(VALUES)
    theirs = mixture.BayesianGaussianMixture(n_components=3, random_state=0).fit(VALUES)
    for name in public_names(theirs):
        if name.endswith("_prior_"):
            assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1.1 / len(VALUES))


@pytest.mark.parametrize("algorithm", ["lloyd", "elkan"])
def test_a_function_gives_the_starts(algorithm):
    calls = []

    def first_rows(X, n_clusters, random_state):
        calls.append(random_state.randint(10))
        return X[:n_clusters].copy()  # scikit-learn writes to the result

    shared = {"init": first_rows, "n_init": "auto", "algorithm": algorithm, "tol": 0}
    ours = KMeans(4, copy_x=False, **shared).fit(VALUES)
    n_calls = len(calls)
    theirs = cluster.KMeans(4, **shared).fit(VALUES)
    assert len(calls) == 2 * n_calls
    assert_allclose(ours.cluster_centers_, theirs.cluster_centers_)


@pytest.mark.parametrize("init", ["k-means++", "random", VALUES[:4]])
def test_auto_makes_as_many_starts_as_in_scikit_learn(init, capsys):
    counts = []
    for kind in (KMeans, cluster.KMeans):
        kind(4, init=init, n_init="auto", verbose=1, random_state=0).fit(VALUES)
        counts.append(capsys.readouterr().out.count("Initialization complete"))
    assert counts[0] == counts[1]


@pytest.mark.parametrize("verbose", [0, True, 2])
def test_a_verbose_mixture_prints_what_scikit_learns_does(verbose, capsys):
    printed = []
    for kind in (GaussianMixture, mixture.GaussianMixture):
        kind(4, verbose=verbose, verbose_interval=2, n_init=2, **START).fit(VALUES)
        printed.append(re.sub(r"lapse \S+", "", capsys.readouterr().out))
    assert printed[0] == printed[1]


def test_verbose_kmeans_prints_the_inertias(capsys):
    inertias = []
    for kind in (KMeans, cluster.KMeans):
        kind(4, init=VALUES[:4], verbose=1).fit(VALUES)
        found = re.findall(r"inertia (\S+)\.\n", capsys.readouterr().out)
        inertias.append([float(number) for number in found[:2]])
    assert len(inertias[0]) == 2
    assert_allclose(*inertias)


@pytest.mark.parametrize("kind", [*CLUSTERERS, *MIXTURES])
def test_only_a_verbose_fit_prints(kind, capsys):
    kind(2, random_state=0).fit(VALUES)
    assert not capsys.readouterr().out
    kind(2, random_state=0, verbose=1).fit(VALUES)
    assert "Initialization" in capsys.readouterr().out


@pytest.mark.parametrize("kind", KINDS)
def test_swapped_columns_are_refused(kind):
    estimator_checks.check_dataframe_column_names_consistency(kind.__name__, kind(2))
    ours = kind(2, random_state=0).fit(FRAME)
    swapped = FRAME[["blue", "green", "red"]]
    for method in (ours.predict, ours.score, ours.bic, ours.partial_fit):
        with pytest.raises(ValueError, match="same order"):
            method(swapped)
    assert_array_equal(ours.predict(swapped[ours.feature_names_in_]), ours.predict(VALUES))
    assert not hasattr(ours.fit(VALUES), "feature_names_in_")


@pytest.mark.parametrize("kind", CLUSTERERS)
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
def test_scikit_learns_checks_of_output_pass(kind):
    for check in (
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_global_output_transform_pandas,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_get_feature_names_out_error,
    ):
        check(kind.__name__, kind(2))


def test_a_cloned_pipeline_gives_the_same_frame():
    frames = []
    for kind in (KMeans, cluster.KMeans):
        pipeline = make_pipeline(StandardScaler(), kind(3, init=np.eye(3), tol=0))
        pipeline.set_output(transform="pandas")
        frames.append(clone(pipeline).fit_transform(FRAME))
    pd.testing.assert_frame_equal(*frames)


def test_a_missing_frame_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "polars", None)
    with pytest.raises(SegmixError, match="pip install polars"):
        KMeans(2).set_output(transform="polars").fit_transform(VALUES)


def test_the_warning_is_also_scikit_learns():
    with pytest.warns(exceptions.ConvergenceWarning) as caught:
        GaussianMixture(4, max_iter=1).fit(VALUES)
    assert isinstance(caught[0].message, segmix.errors.ConvergenceWarning)
    assert caught[0].filename == __file__


def test_partial_fit_is_quiet_and_leaves_the_warning_filters_alone():
    seen = []

    def first_rows(X, n_clusters, random_state):
        seen.append(list(warnings.filters))
        return X[:n_clusters]

    assert not KMeans(4, init=first_rows, max_iter=1).partial_fit(VALUES).converged_
    assert seen == [warnings.filters]


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (KMeans, "n_init", "many"),
        (KMeans, "algorithm", "full"),
        (KMeans, "copy_x", "no"),
        (KMeans, "verbose", -1),
        (KMeans, "max_iter", 0),
        (KMeans, "init", lambda X, n_clusters, random_state: X),
        (GaussianMixture, "verbose_interval", 0),
        (GaussianMixture, "init_params", "best"),
        (BayesianGaussianMixture, "covariance_type", "diag"),
        (BayesianGaussianMixture, "weight_concentration_prior_type", "dirichlet_process"),
    ],
)
def test_a_bad_option_is_named(kind, name, value):
    with pytest.raises(SegmixError, match=name):
        kind(2, **{name: value}).fit(VALUES)
