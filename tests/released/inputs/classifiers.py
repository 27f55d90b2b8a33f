from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import ExtraTreeClassifier

logistic = LogisticRegression(tol=1e-9)
unseeded_tree = make_pipeline(StandardScaler(), ExtraTreeClassifier(max_depth=3))
