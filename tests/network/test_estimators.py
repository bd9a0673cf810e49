import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks

from fastmap.estimators import Clime, CopulaGraphicalModel, GraphicalLasso


@pytest.fixture(scope="module")
def chain():
    correlation = 0.6 ** np.abs(np.subtract.outer(range(30), range(30)))
    return np.random.default_rng(0).multivariate_normal(np.zeros(30), correlation, 90)


@parametrize_with_checks(
    [
        GraphicalLasso(),
        Clime(),
        CopulaGraphicalModel(),
        CopulaGraphicalModel(0.3, method="gibbs", solver="clime", threads=1),
    ]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", [GraphicalLasso(), Clime(), CopulaGraphicalModel()])
def test_grid_search_finds_an_inner_penalty_and_the_chain(chain, estimator):
    search = GridSearchCV(estimator, {"alpha": [0.005, 0.15, 0.9]}, cv=3, error_score="raise")
    best = search.fit(chain).best_estimator_
    assert best.alpha == 0.15
    assert (best.precision_.diagonal(1) < 0).all()


def test_the_score_is_the_gaussian_log_density(chain):
    model = GraphicalLasso(0.2).fit(chain[:60] + 3)
    normal = stats.multivariate_normal(model.location_, np.linalg.inv(model.precision_.toarray()))
    assert model.score(chain[60:] + 3) == pytest.approx(normal.logpdf(chain[60:] + 3).mean())


def test_the_copula_sees_only_ranks_and_keeps_names(chain):
    data = np.where(np.random.default_rng(1).random(chain.shape) < 0.1, np.nan, chain)
    table = pd.DataFrame(np.exp(data), columns=[f"v{j}" for j in range(30)])
    plain, bent = CopulaGraphicalModel().fit(data), CopulaGraphicalModel().fit(table)
    assert plain.precision_.nnz > 60
    assert (plain.precision_ != bent.precision_).nnz == 0
    assert plain.score(data) == pytest.approx(bent.score(table))
    assert bent.network_.markers == tuple(table.columns)


def test_stopping_early_warns(chain):
    with pytest.warns(ConvergenceWarning):
        assert not GraphicalLasso(0.01, max_iter=1).fit(chain).converged_
