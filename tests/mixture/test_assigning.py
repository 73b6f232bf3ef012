"""The public attributes are the model, and share no memory with the caller's arrays."""

import pickle
from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import cluster, mixture
from sklearn.base import clone

from segmix import (
    BayesianGaussianMixture,
    BernoulliMixture,
    GaussianMixture,
    KMeans,
    KMedoids,
    SegmixError,
    SoftKMeans,
)
from tests.release.surface import estimator_rows
from tests.scenes import SAMPLES, blobs

VALUES = (blobs(300) - 125) / 20
FORMS = ("full", "tied", "diag", "spherical")
GAUSSIAN = ("weights_", "means_", "covariances_", "precisions_cholesky_")
BAYESIAN = (*GAUSSIAN, "weight_concentration_", "mean_precision_", "degrees_of_freedom_")
KINDS = (GaussianMixture, BayesianGaussianMixture, BernoulliMixture, KMeans, SoftKMeans, KMedoids)


def their_bayesian(n_components):
    return mixture.BayesianGaussianMixture(
        n_components=n_components,
        weight_concentration_prior_type="dirichlet_distribution",
        random_state=0,
    )


def copy_attributes(source, target, names):
    for name in names:
        setattr(target, name, getattr(source, name).copy())
    return target


def reverse_components(estimator):
    for name in (*BAYESIAN, "cluster_centers_"):
        if hasattr(estimator, name):
            array = getattr(estimator, name)
            array[:] = array[::-1].copy()


def assert_same_density(ours, theirs):
    assert_allclose(ours.predict_proba(VALUES), theirs.predict_proba(VALUES), atol=1e-7)
    assert_allclose(ours.score_samples(VALUES), theirs.score_samples(VALUES), atol=1e-7)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", GAUSSIAN)
def test_an_edit_in_place_does_what_it_does_in_scikit_learn(name, form):
    ours = GaussianMixture(4, covariance_type=form, random_state=0).fit(VALUES)
    theirs = copy_attributes(ours, mixture.GaussianMixture(4, covariance_type=form), GAUSSIAN)
    ours.predict(VALUES)
    for estimator in (ours, theirs):
        getattr(estimator, name)[0] *= 0.5
    assert_same_density(ours, theirs)


@pytest.mark.parametrize("name", BAYESIAN)
def test_a_bayesian_edit_does_what_it_does_in_scikit_learn(name):
    ours = BayesianGaussianMixture(4, random_state=0).fit(VALUES)
    theirs = copy_attributes(ours, their_bayesian(4), BAYESIAN)
    for estimator in (ours, theirs):
        getattr(estimator, name)[0] *= 1.5
    assert_same_density(ours, theirs)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("spread", ["covariances_", "precisions_cholesky_"])
def test_a_mixture_can_be_built_without_a_fit(form, spread):
    theirs = mixture.GaussianMixture(4, covariance_type=form, random_state=0).fit(VALUES)
    ours = GaussianMixture(4, covariance_type=form, random_state=0)
    copy_attributes(theirs, ours, ("weights_", "means_", spread))
    assert_same_density(ours, theirs)
    assert ours.bic(VALUES) == pytest.approx(theirs.bic(VALUES))
    assert_allclose(ours.sample(5000)[0].std(axis=0), theirs.sample(5000)[0].std(axis=0), rtol=0.1)


def test_a_bayesian_mixture_can_be_built_without_a_fit():
    theirs = their_bayesian(4).fit(VALUES)
    assert_same_density(copy_attributes(theirs, BayesianGaussianMixture(4), BAYESIAN), theirs)


def test_samples_follow_the_assigned_covariances():
    ours = GaussianMixture(covariance_type="diag", random_state=0).fit(VALUES)
    ours.covariances_ = [[1, 4, 9]]
    assert_allclose(ours.sample(5000)[0].std(axis=0), [1, 2, 3], rtol=0.05)


@pytest.mark.parametrize("is_fitted", [True, False])
def test_assigned_centers_are_used_whatever_their_number(is_fitted):
    theirs = cluster.KMeans(3, random_state=0).fit(VALUES)
    ours = KMeans(5).fit(VALUES) if is_fitted else KMeans()
    ours.cluster_centers_ = theirs.cluster_centers_.tolist()
    for method in ("predict", "transform", "score"):
        assert_allclose(getattr(ours, method)(VALUES), getattr(theirs, method)(VALUES))


@pytest.mark.parametrize("kind", KINDS)
def test_reordered_components_stay_so_through_pickling_and_partial_fit(kind):
    plain = kind(4, random_state=0).fit(VALUES)
    edited = deepcopy(plain)
    reverse_components(edited)
    edited = pickle.loads(pickle.dumps(edited))
    assert_allclose(edited.predict_proba(VALUES)[:, ::-1], plain.predict_proba(VALUES), atol=1e-9)
    for estimator in (plain, edited):
        estimator.partial_fit(VALUES[:20])
    assert np.mean(3 - edited.predict(VALUES) == plain.predict(VALUES)) > 0.95


def test_a_covariance_type_for_the_next_fit_leaves_this_one_alone():
    ours = GaussianMixture(3, covariance_type="tied", random_state=0).fit(VALUES)
    ours.means_ += 1
    expected = ours.score(VALUES)
    assert ours.set_params(covariance_type="diag").score(VALUES) == expected


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (GaussianMixture, "means_", [1, 2, 3]),
        (GaussianMixture, "weights_", [1]),
        (GaussianMixture, "weights_", [2, -1]),
        (GaussianMixture, "precisions_cholesky_", np.zeros((2, 3, 3))),
        (BayesianGaussianMixture, "degrees_of_freedom_", [1, 1]),
        (BernoulliMixture, "means_", np.full((2, 3), 2)),
        (KMeans, "cluster_centers_", np.full((2, 3), np.nan)),
    ],
)
def test_a_bad_attribute_is_named(kind, name, value):
    estimator = kind(2, random_state=0).fit(VALUES)
    setattr(estimator, name, value)
    with pytest.raises(SegmixError, match=name):
        estimator.predict(VALUES)


def test_a_missing_attribute_is_named():
    ours = GaussianMixture()
    ours.means_ = VALUES[:1]
    with pytest.raises(SegmixError, match="assign weights_"):
        ours.predict(VALUES)


@pytest.mark.parametrize(
    "make",
    [
        lambda start: GaussianMixture(2, means_init=start, max_iter=1, tol=0),
        lambda start: GaussianMixture(2, means_init=start, max_iter=0),
        lambda start: BayesianGaussianMixture(2, mean_prior=start[0], random_state=0),
        lambda start: BernoulliMixture(2, means_init=start),
        lambda start: KMeans(2, init=start),
        lambda start: SoftKMeans(2, init=start, max_iter=1, tol=0),
        lambda start: KMedoids(2, init=start),
    ],
)
def test_no_view_of_the_callers_arrays_is_kept(make):
    values = np.random.default_rng(0).random((60, 12))  # wide rows are summed about the means
    start = values[:2].copy()
    weights = np.ones(len(values))
    estimator = make(start).fit(values, sample_weight=weights)
    estimator.set_params(**make(start.copy()).get_params())
    before = pickle.dumps(estimator)
    for array in (values, start, weights):
        array += 1
    assert pickle.dumps(estimator) == before


def test_released_pickles_gain_the_new_arguments_and_can_be_edited():
    rows = estimator_rows()
    frozen = pickle.loads((SAMPLES / "estimators-0.1.0.pickle").read_bytes())
    for estimator, probabilities, _ in frozen:
        fresh = type(estimator)(2, random_state=0)
        assert estimator.get_params() == fresh.get_params()
        assert set(vars(estimator)) == set(vars(clone(estimator).fit(rows)))
        reverse_components(estimator)
        assert_allclose(estimator.predict_proba(rows)[:, ::-1], probabilities, atol=1e-9)
        assert_array_equal(estimator.fit_predict(rows), fresh.fit_predict(rows))
