import numpy as np
import pytest
from sklearn import cluster, mixture
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from segmix import GaussianMixture, KMeans, SegmixError
from tests.scenes import blobs

VALUES = blobs(20_011)
PRECISIONS = {
    "full": np.tile(np.eye(3) / 400, (4, 1, 1)),
    "tied": np.eye(3) / 400,
    "diag": np.full((4, 3), 1 / 400),
    "spherical": np.full(4, 1 / 400),
}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("form", PRECISIONS)
def test_gaussians_follow_scikit_learn_from_the_same_start(form):
    start = {
        "weights_init": [0.25] * 4,
        "means_init": VALUES[:4],
        "precisions_init": PRECISIONS[form],
    }
    ours, theirs = (
        estimator(4, covariance_type=form, max_iter=10, tol=0, **start).fit(VALUES)
        for estimator in (GaussianMixture, mixture.GaussianMixture)
    )
    for name in (
        "weights_",
        "means_",
        "covariances_",
        "precisions_",
        "precisions_cholesky_",
        "lower_bound_",
    ):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-5, atol=1e-5)
    for name in ("predict", "predict_proba", "score_samples", "score", "bic", "aic"):
        np.testing.assert_allclose(
            getattr(ours, name)(VALUES), getattr(theirs, name)(VALUES), rtol=1e-6, atol=1e-5
        )


def test_kmeans_follows_scikit_learn_from_the_same_start():
    ours, theirs = (
        kind(6, init=VALUES[:6], max_iter=10, tol=0).fit(VALUES)
        for kind in (KMeans, cluster.KMeans)
    )
    for name in ("cluster_centers_", "inertia_", "labels_"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name))
    for name in ("transform", "score"):
        np.testing.assert_allclose(
            getattr(ours, name)(VALUES), getattr(theirs, name)(VALUES), rtol=1e-6
        )


@pytest.mark.parametrize("estimator", [GaussianMixture, KMeans])
def test_samples_come_from_the_model(estimator):
    fit = estimator(4, random_state=0).fit(VALUES)
    values, labels = fit.sample(20_000)
    own = fit.predict_proba(values)[np.arange(len(labels)), labels]
    assert own.mean() == pytest.approx(
        (fit.predict_proba(values) ** 2).sum(axis=1).mean(), abs=0.01
    )
    assert fit.score_samples(values).mean() == pytest.approx(
        fit.score_samples(VALUES).mean(), abs=0.2
    )


def test_restarts_keep_the_best():
    one = KMeans(12, n_init=1, init="random", random_state=0).fit(VALUES[:900]).inertia_
    many = KMeans(12, n_init=8, init="random", random_state=0).fit(VALUES[:900]).inertia_
    assert many < one


def test_an_unconverged_fit_says_so():
    with pytest.warns(UserWarning, match="raise max_iter"):
        assert not GaussianMixture(4, max_iter=2, tol=1e-12).fit(VALUES).converged_


def test_a_floor_or_a_prior_prevents_collapse():
    values = np.repeat([[0.0, 0.0], [9.0, 9.0]], 20, axis=0)
    with pytest.raises(SegmixError, match="raise reg_covar"):
        GaussianMixture(2, reg_covar=0).fit(values)
    for guard in ({"variance_floor": 0.5}, {"prior_weight": 0.5}):
        np.testing.assert_allclose(
            GaussianMixture(2, reg_covar=0, **guard).fit(values).covariances_[0], np.eye(2) / 2
        )


def test_a_grid_search_over_a_pipeline_finds_the_number_of_blobs():
    pipeline = make_pipeline(StandardScaler(), GaussianMixture(random_state=0))
    search = GridSearchCV(pipeline, {"gaussianmixture__n_components": [1, 2, 4]}, cv=2).fit(
        VALUES[:2000]
    )
    assert search.best_params_ == {"gaussianmixture__n_components": 4}


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: GaussianMixture(0).fit(VALUES), "n_components"),
        (lambda: GaussianMixture(covariance_type="round").fit(VALUES), "full, tied"),
        (lambda: GaussianMixture(3).fit(VALUES[:2]), "too few"),
        (lambda: GaussianMixture(2, means_init=[[1]]).fit(VALUES), "shape"),
        (lambda: KMeans(2).fit([[1.0], [np.nan]]), "NaN"),
        (lambda: KMeans(1).fit([[1.0]], sample_weight=[-1]), "negative"),
        (lambda: KMeans().predict(VALUES), "call fit"),
        (lambda: KMeans(2).fit(VALUES).predict([[1]]), "expecting 3 features"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(SegmixError, match=words):
        call()


@pytest.mark.parametrize("estimator", [GaussianMixture, KMeans])
def test_partial_fit_approaches_the_whole_fit(estimator):
    online = estimator(4, n_init=3, random_state=0).partial_fit(VALUES[:60])
    first = online.score(VALUES)
    best = estimator(4, n_init=3, random_state=0).fit(VALUES).score(VALUES)
    for batch in np.array_split(VALUES, 80):
        online.partial_fit(batch)
    assert best - online.score(VALUES) < (best - first) / 10


def test_partial_fit_weighs_a_batch_by_its_rows():
    whole = GaussianMixture().partial_fit(VALUES[:10]).partial_fit(VALUES[10:5000] + 100)
    np.testing.assert_allclose(whole.means_[0], VALUES[10:5000].mean(axis=0) + 100, atol=0.3)
