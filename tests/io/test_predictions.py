import numpy as np
import pytest

from recsys_mc import DataError
from recsys_mc.io import read_predictions


@pytest.mark.parametrize(
    "content",
    [
        *(
            f"user,item,{name}\n1,2,3.25\n"
            for name in ("prediction", "score", "rating", "mean", "x")
        ),
        "1 2 3.25\n",
        "Pred;Movie ID;User ID\n3,25;2;1\n",
        "user,item,rating,predicted_rating\n1,2,5,3.25\n",
        "user,item,score,rating\n1,2,3.25,5\n",
        "user,item,score,y_pred\n1,2,5,3.25\n",
        "user,item,actual,rating\n1,2,5,3.25\n",
        "user,item,rating,median\n1,2,5,3.25\n",
        "user,item,rating,timestamp\n1,2,3.25,1420070400\n",
        ",uid,iid,r_ui,est,details\n0,1,2,5,3.25,{}\n",
    ],
)
def test_the_prediction_is_taken_and_never_the_truth(write, content):
    frame = read_predictions(write(content))
    assert frame.to_dict("records") == [{"user": 1, "item": 2, "mean": 3.25, "median": 3.25}]


def test_medians_exact_ids_and_repeats_are_kept_in_order(write):
    content = "seed,user,item,rating,mean,median\n0,7,2,1,3.2,3\n0,007,2,1,0.1,4\n0,7,2,1,-1,5\n"
    frame = read_predictions(write(content))
    assert frame.to_numpy().tolist() == [["7", 2, 3.2, 3], ["007", 2, 0.1, 4], ["7", 2, -1, 5]]
    assert frame["item"].dtype == np.int64


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("user,item,pred\n1,2,3\n1,3,\n", r"r\.csv, line 3: the prediction is empty"),
        ("user,item,pred\n1,2,nan\n", "line 2: the prediction 'nan'"),
        ("user,item,mean,median\n1,2,3,x\n", "line 2: the median 'x'"),
        ("user,item,rating,svd\n1,2,5,3.2\n", "could be 'rating' or 'svd'"),
        ("user,item,pred_a,pred_b\n1,2,5,3.2\n", "could be 'pred_a' or 'pred_b'"),
        ("user,item,true_rating\n1,2,5\n", "which column is the prediction"),
        ("item,rating,pred\n1,2,5\n", "which column is the user"),
        ("1,2,5,3.2\n", "column 3 or column 4"),
    ],
)
def test_refusals(write, content, message):
    with pytest.raises(DataError, match=message):
        read_predictions(write(content))
