"""Exports of shops and analytics tools are read right, or refused with the true cause."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recsys_mc import DataError, RecsysWarning, read_ratings, split_by_time
from recsys_mc.io import read_lists

pytestmark = pytest.mark.filterwarnings("error::recsys_mc.RecsysWarning")

EXPORTS = Path(__file__).parent / "inputs" / "exports"
EXPECTED = json.loads((EXPORTS / "expected.json").read_text())


def made_up_shop():
    """Return every column that the exports below draw on. An order has three lines."""
    rng = np.random.default_rng(0)
    order = np.arange(90) // 3
    user, item = rng.permutation(30)[order] % 10, rng.integers(0, 14, 90)
    time = 1704100000 + 263_000 * order + 7 * np.arange(90)
    dates = pd.Series(pd.to_datetime(time, unit="s"))
    price = 4.9 + 3 * item
    columns = {
        "user": 20001 + user,
        "email": [f"buyer{one}@example.com" for one in user],
        "pseudo": [f"{41000 + one}.16500000{one:02}" for one in user],
        "item": 501 + item,
        "sku": [f"CND-{one}" for one in item],
        "title": [f"Candle {chr(65 + one)}" for one in item],
        "qty": rng.choice([1, 1, 1, 1, 2, 3], 90),
        "stars": rng.integers(1, 6, 90),
        "time": time,
        "iso": dates,
        "day": dates.dt.strftime("%d.%m.%Y"),
        "clock": dates.dt.strftime("%H:%M:%S"),
        "digits": dates.dt.strftime("%Y%m%d%H%M%S"),
        "signup": [f"2020-03-{1 + one:02} 10:00:00" for one in user],
        "shipped": dates + pd.Timedelta(hours=5),
        "order": 7000 + order,
        "hash": [f"#{1001 + one}" for one in order],
        "visit": [f"{one * 7919:x}z" for one in order + 5],
        "line": np.arange(90) % 3 + 1,
        "row": [f"e{one}" for one in range(90)],
        "price": [f"{one:.2f}" for one in price],
        "euros": [f"{one:.2f} €".replace(".", ",") for one in price],
        "lat": 4 + item / 97,
        "lon": -2 + item / 89,
        "offset": np.where(user % 2, -240, -300),
        "word": np.where(rng.random(90) < 0.5, "mobile", "desktop"),
        "headline": rng.choice(["Great", "Five Stars", "Not good", "Meh", "Love it", "Hm"], 90),
        "prose": [f"It came after {one} days and it was in one piece." for one in range(90)],
        "rare": np.where(np.arange(90) % 3, "", 20001 + user),
        "blank": "",
    }
    return pd.DataFrame(columns)


SHOP = made_up_shop()


@pytest.fixture
def export(write):
    """Write the shop as "Name=column,...". Where no column has a name, there is no header."""

    def export(columns, rows=SHOP):
        names, keys = zip(*(one.rpartition("=")[::2] for one in columns.split(",")), strict=True)
        return write(rows[list(keys)].to_csv(index=False, header=any(names) and list(names)))

    return export


def events(log):
    return sorted(
        log.events()[["user", "item", "count", "timestamp"]].astype(str).to_numpy().tolist()
    )


def expected(user="user", item="item", count=None, rows=SHOP):
    counts = rows[count].astype(float) if count else 1.0
    frame = rows[[user, item]].assign(count=counts, time=rows["time"])
    return sorted(frame.astype(str).to_numpy().tolist())


@pytest.mark.parametrize("name", [name for name in EXPECTED if "users" in EXPECTED[name]])
def test_each_file_reads_as_expected(name):
    facts = EXPECTED[name]
    log = read_ratings(EXPORTS / name, duplicates="mean" if "options" in facts else "error")
    assert (*log.shape, len(log)) == (facts["users"], facts["items"], facts["pairs"])
    assert log.implicit == facts["values"].startswith("interactions")
    if "options" in facts:
        assert (
            split_by_time(log, "2024-03-15").train.values.max() == facts["highest_training_rating"]
        )
        return
    times = pd.to_datetime(log.events()["timestamp"], unit="s", utc=True)
    assert len(times) == facts["events"]
    assert [times.min(), times.max()] == list(
        map(pd.Timestamp, (facts["first_time"], facts["last_time"]))
    )
    assert log.values.sum() == facts.get("count_sum", facts.get("rating_sum"))


def test_the_other_files_are_refused_or_warned_of(cli):
    with pytest.raises(DataError, match=r"has no item column: 'session_id' holds sessions"):
        read_ratings(EXPORTS / "sessions_no_item.csv")
    with pytest.raises(DataError, match=r"has no user column, .* one person's export"):
        read_ratings(EXPORTS / "one_persons_films.csv")
    with warnings.catch_warnings(action="default"):
        files = (EXPORTS / f"lists_lost_zeros{part}.csv" for part in (".test", ""))
        said = cli("score", *files, "--top", "3").err
    assert re.search(r"\b0660000\d+", said) and re.search(r"\b660000\d+", said)


LOGS = {
    "Shopify": (
        "Name=hash,Email=email,Paid at=shipped,Total=price,Created at=iso,Lineitem quantity=qty,"
        "Lineitem name=title,Lineitem price=price,Lineitem sku=sku,Billing Name=title,Notes=blank,"
        "Location=word,Device ID=blank,Id=order,Tax 1 Value=price",
        ("email", "sku", "qty"),
    ),
    "Shopify without SKUs": (
        "Name=hash,Email=email,Created at=iso,Lineitem quantity=qty,Lineitem name=title,"
        "Lineitem sku=blank,Location=word",
        ("email", "title", "qty"),
    ),
    "WooCommerce": (
        "Order Number=order,Order Date=iso,Customer Note=blank,First Name (Billing)=word,"
        "Email (Billing)=email,SKU=sku,Item #=line,Item Name=title,Quantity (- Refund)=qty,"
        "Item Cost=price",
        ("email", "sku", "qty"),
    ),
    "WooCommerce without SKUs": (
        "Order Date=iso,billing_email=email,SKU=blank,Item #=line,Item Name=title,Quantity=qty",
        ("email", "title", "qty"),
    ),
    "Magento": (
        "increment_id=order,customer_name=word,customer_email=email,billing_email=email,sku=sku,"
        "qty_ordered=qty,created_at=iso,updated_at=shipped",
        ("email", "sku", "qty"),
    ),
    "Analytics": (
        "event_date=day,event_timestamp=time,user_id=blank,user_pseudo_id=pseudo,"
        "user_first_touch_timestamp=signup,ga_session_id=order,items.item_id=sku,value=price",
        ("pseudo", "sku", None),
    ),
    "Segment": (
        "id=row,received_at=shipped,anonymousId=pseudo,context_session_id=visit,"
        "properties.product_id=item,properties.quantity=qty,timestamp=iso",
        ("pseudo", "item", "qty"),
    ),
    "names of its own": (
        "Order Ref=order,Placed=iso,Customer's contact=email,Item as sold=sku,Net Quantity=qty",
        ("email", "sku", "qty"),
    ),
    "sessions as users": ("session_id=visit,item_id=item,ts=time", ("visit", "item", None)),
    "German": (
        "Bestell-Nr.=order,Bestelldatum=day,Uhrzeit=clock,Lieferdatum=shipped,Kunden-Nr.=user,"
        "Art.-Nr.=item,Bezeichnung=title,Stückzahl=qty,Einzelpreis=euros",
        ("user", "item", "qty"),
    ),
    "French": (
        "N° commande=order,Date de commande=iso,N° client=user,Référence=sku,Désignation=title,"
        "Quantité=qty,Prix unitaire=euros,Note=blank",
        ("user", "sku", "qty"),
    ),
    "Spanish": (
        "Nº pedido=order,Fecha=iso,Código de cliente=user,Artículo=title,Cantidad=qty,Precio=price",
        ("user", "title", "qty"),
    ),
    "Portuguese": (
        "id_pedido=order,data_da_compra=iso,id_usuario=user,codigo_do_produto=item,qtd=qty,nota=order",
        ("user", "item", "qty"),
    ),
    "Italian": (
        "Ordine=order,Data=day,Ora=clock,Codice cliente=user,Codice articolo=item,Q.tà=qty",
        ("user", "item", "qty"),
    ),
    "Dutch": (
        "Ordernummer=order,Besteldatum=iso,Klantnummer=user,Productcode=sku,Aantal=qty,Prijs=price",
        ("user", "sku", "qty"),
    ),
    "signing up": ("created_at=signup,user=user,item=item,order_date=iso", ("user", "item", None)),
    "signing up, by any name": ("date=signup,user=user,item=item,wann=iso", ("user", "item", None)),
    "a day beside digits": ("user=user,item=item,date=day,wann=digits", ("user", "item", None)),
    "an empty note": ("user=user,item=item,time=time,note=blank", ("user", "item", None)),
    "check-ins": ("user,iso,lat,lon,item", ("user", "item", None)),
    "check-ins with a zone": ("user,item,lat,lon,offset,iso", ("user", "item", None)),
    "a price between the ids": ("user,price,item,time", ("user", "item", None)),
    "a price after them": ("user,item,price,time", ("user", "item", None)),
}


@pytest.mark.parametrize("kind", LOGS)
def test_logs_need_no_option(export, kind):
    columns, roles = LOGS[kind]
    assert events(read_ratings(export(columns))) == expected(*roles)


@pytest.mark.parametrize(
    ("columns", "item"),
    [
        ("rating=stars,title=headline,text=prose,hotel_id=item,user_id=user", "item"),
        ("rating=stars,title=row,text=prose,dish_id=item,user_id=user", "item"),
        ("rating=stars,title=title,review=prose,course_id=item,user_id=user", "title"),
        ("rating=stars,title=title,review=prose,user_id=user", "title"),
        ("Utilisateur=user,Titre=title,Note=stars,Avis=prose", "title"),
        ("Nutzer=user,Produkt=title,Sterne=stars,Bewertung=prose", "title"),
        ("user,item,lat,lon,stars", "item"),
    ],
)
def test_reviews_need_no_option(export, columns, item):
    rows = SHOP.drop_duplicates(["user", "item"])
    read = read_ratings(export(columns, rows)).to_frame().to_numpy().tolist()
    assert read == sorted(rows[["user", item, "stars"]].to_numpy().tolist())


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("user=user,order_id=order,time=time", "no item column: 'order_id' holds orders"),
        ("user=user,Bestellnummer=order,Datum=iso", "no item column"),
        ("user=user,x=hash,y=euros,time=time", "'x' holds orders, 'y' holds prices"),
        ("user=user,x=visit,time=time", "no item column: no value of 'x' goes with two"),
        ("user,visit,time", "no item column: no value of column 2 goes with two"),
        ("user,iso,lat,lon", "no item column: column 3 holds coordinates"),
        ("user=user,device=word,time=time", "no item column: 'device' has too few values"),
        ("user=user,x=prose,time=time", "no item column: 'x' holds notes"),
        ("user=user,title=headline,text=prose,rating=stars", "no item column: 'title' holds head"),
        ("Title=title,Date=day", "no user column.* one person's export"),
        ("Date=day,Name=prose,Year=item,Rating=stars", "no user column"),
        ("Date=day,Name=row,Letterboxd URI=time,Rating=stars", "no user column"),
        ("Name=row,URI=row,Rating=stars,Rewatch=word", "no user column"),
        ("Book Id=row,ISBN=time,Binding=word,Shelf=visit,My Rating=stars", "no user column"),
        ("order,user,item,time", "which column is the user.* as orders do with customers"),
    ],
)
def test_the_true_cause_is_given(export, columns, message):
    with pytest.raises(DataError, match=message):
        read_ratings(export(columns))


def test_a_close_call_shows_both_columns_and_an_option_that_works(export):
    path = export("wer=user,was=item,wie heisst es=title,wann=time")
    shown = r"'was' holds '\d+', '\d+', '\d+'; 'wie heisst es' holds 'Candle"
    with pytest.raises(DataError, match=shown) as error:
        read_ratings(path, columns="user=wer")
    first, second = re.findall(r"--columns (user=[\w=,]+)", str(error.value))
    assert events(read_ratings(path, columns=first)) == expected(item="item")
    assert events(read_ratings(path, columns=second)) == expected(item="title")


@pytest.mark.parametrize(
    ("columns", "roles"),
    [
        ("a=user,b=item,c=time", ("user", "item")),
        ("order_id=order,item=item,time=time", ("order", "item")),
        ("user=user,brand=item,time=time", ("user", "item")),
        ("user=user,session=visit,x=item,time=time", ("user", "item")),
    ],
)
def test_a_weak_guess_gets_a_warning_and_the_option_that_ends_it(export, columns, roles):
    with pytest.warns(RecsysWarning, match="no name says which") as caught:
        assert events(read_ratings(export(columns))) == expected(*roles)
    option = re.search(r"--columns (\S+)", str(caught[0].message))[1]
    assert events(read_ratings(export(columns), columns=option)) == expected(*roles)


def test_a_loose_name_of_ratings_beside_a_quantity_gets_a_warning(export):
    with pytest.warns(RecsysWarning, match="--columns rating=Note"):
        assert read_ratings(export("Kunde=user,Artikel=item,Anzahl=qty,Note=stars")).implicit


def test_the_anonymous_id_is_named_beside_blank_users(export):
    path = export("user_id=rare,user_pseudo_id=pseudo,item_id=item,event_timestamp=time")
    with pytest.warns(RecsysWarning, match="skipped 60 row.*--columns user=user_pseudo_id"):
        read_ratings(path)


@pytest.mark.parametrize("guest", ["guest", "0", "Gast", "-1"])
def test_one_id_for_all_guests_gets_a_warning(export, guest):
    rows = SHOP.assign(user=SHOP["user"].astype(str).where(SHOP.index % 4 > 0, guest))
    path = export("user=user,email=email,item=item,time=time", rows)
    with pytest.warns(RecsysWarning, match=f"26% of the rows.*'user!={guest}'.*user=email"):
        read_ratings(path)
    assert events(read_ratings(path, where=f"user!={guest}")) == expected(
        rows=rows[rows.index % 4 > 0]
    )


def test_a_user_0_is_a_user(export):
    assert (
        0
        in read_ratings(export("user=user,item=item", SHOP.assign(user=SHOP["user"] - 20001))).users
    )


def test_where_ignores_case_except_in_ids(export):
    rows = SHOP.assign(
        word=["paid", "cancelled", "Cancelled"] * 30, sku=["m", "M", "a", "b", "c"] * 18
    )
    path = export("user=user,item=sku,status=word,time=time", rows)
    assert len(read_ratings(path, where="status!=cancelled").events()) == 30
    with pytest.warns(RecsysWarning, match="'M' and 'm' for two ids"):
        log = read_ratings(path, where="item!=M", ignore_columns="status")
    assert list(log.items) == ["a", "b", "c", "m"]


BASKETS = SHOP.drop(SHOP.index[::7]).assign(time=lambda rows: rows["order"] * 250_000)
SPELLINGS = {
    "JSON": ("sku", json.dumps),
    "JSON numbers": ("item", json.dumps),
    "Python": ("title", str),
    "NumPy": ("item", lambda ids: str(np.array(ids))),
    "PostgreSQL": ("sku", lambda ids: f"{{{','.join(ids)}}}"),
    "spaces": ("item", lambda ids: " ".join(map(str, ids))),
    "commas": ("item", lambda ids: ",".join(map(str, ids))),
    "bars": ("sku", "|".join),
    "names": ("title", "; ".join),
}


def baskets(item, spell):
    lists = BASKETS.groupby(["user", "time"])[item].agg(lambda ids: spell(ids.tolist()))
    return lists.rename("basket").reset_index()


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_list_in_a_cell_is_an_event_for_each_item(write, spelling):
    item, spell = SPELLINGS[spelling]
    log = read_ratings(write(baskets(item, spell).assign(quantity=3).to_csv(index=False)))
    assert events(log) == expected(item=item, rows=BASKETS)


def test_so_it_is_in_json_and_parquet(write):
    frame = baskets("sku", list)
    for content in (frame.to_json(orient="records", lines=True), frame.to_parquet()):
        assert events(read_ratings(write(content))) == expected(item="sku", rows=BASKETS)


def test_the_elements_of_a_list_may_carry_counts(write):
    rows = BASKETS.assign(line=BASKETS["qty"].astype(str) + "× " + BASKETS["title"])
    lists = rows.groupby(["user", "time"])["line"].agg(", ".join).rename("Product(s)")
    assert events(read_ratings(write(lists.to_csv()))) == expected("user", "title", "qty", BASKETS)


@pytest.mark.parametrize(
    "ids",
    [
        [
            "Heat",
            "Matrix, The",
            "Red Sky Rising",
            "Sky Red",
            "Up, Up and Away",
            "Red Heat",
            "[REC]",
        ],
        ["Shirt, Red", "Shirt, Blue, L", "Cap", "Cap, Red", "Mug", "Hoodie | Blue"],
        ["12|1", "12|2", "1|2", "2|1", "7|1", "7|12"],
        ["0 986 452 041", "0 986 452 044", "1 457 429 192", "0 451 103 316", "0 451 103 079"],
    ],
)
def test_titles_and_ids_with_parts_are_no_lists(export, ids):
    rows = SHOP.assign(item=np.resize(ids, len(SHOP)))
    assert set(read_ratings(export("user=user,item=item", rows)).items) == set(ids)


def test_other_lists_are_refused_by_name(write):
    records = baskets("sku", lambda ids: json.dumps([{"sku": one} for one in ids]))
    with pytest.raises(DataError, match="'items' holds records or lists of them"):
        read_ratings(write(records.rename(columns={"basket": "items"}).to_csv(index=False)))
    with pytest.raises(DataError, match=r"'basket' holds lists of items.* only one rating"):
        read_ratings(write(baskets("sku", json.dumps).assign(rating=4).to_csv(index=False)))


@pytest.mark.parametrize(
    "content",
    [
        "customer_id,prediction\n1,0107 0109 0108\n2,0205 0107 0201\n",
        'user,items\n1,"[""0107"",""0109"",""0108""]"\n2,"[""0205"",""0107"",""0201""]"\n3,[]\n',
        '{"user": 1, "recs": ["0107", "0109", "0108"]}\n'
        '{"user": 2, "recs": ["0205", "0107", "0201"]}\n',
    ],
)
def test_a_list_to_score_may_be_in_one_cell(write, content):
    assert read_lists(write(content)).to_dict("list") == {
        "user": [1, 1, 1, 2, 2, 2],
        "item": ["0107", "0109", "0108", "0205", "0107", "0201"],
        "rank": [1, 2, 3] * 2,
    }


NAMES = {
    "user": ["user_id", "Customer", "Kundennummer", "id_cliente", "anonymous_id"],
    "item": ["item_id", "SKU", "Artikelnummer", "Référence produit", "parent_asin"],
    "qty": ["quantity", "Menge", "Cantidad"],
    "iso": ["timestamp", "Datum", "order_date", "Fecha"],
    "order": ["order_id", "Bestellnummer", "Pedido"],
    "visit": ["session", "visit_id"],
    "price": ["price", "Prix", "value"],
    "lat": ["latitude"],
    "offset": ["utc_offset"],
    "prose": ["note", "Bemerkung"],
    "signup": ["created_at", "signup_date"],
}


@st.composite
def shuffled_and_renamed(draw):
    optional = draw(st.sets(st.sampled_from(sorted(NAMES.keys() - {"user", "item", "iso"}))))
    keys = draw(st.permutations(["user", "item", "iso", *sorted(optional)]))
    return {
        key: draw(st.sampled_from([*NAMES[key], f"col{at}", f"feld_{at}"]))
        for at, key in enumerate(keys)
    }


@settings(max_examples=60)
@given(names=shuffled_and_renamed())
def test_a_shuffled_and_renamed_log_is_never_misread_in_silence(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "shuffled.csv"
    SHOP[list(names)].rename(columns=names).to_csv(path, index=False)
    usual = all(name in NAMES[key] for key, name in names.items())
    try:
        log = read_ratings(path)
    except (DataError, RecsysWarning):
        assert not usual
    else:
        assert events(log) == expected(count="qty" if "qty" in names else None)
