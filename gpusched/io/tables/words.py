"""The words that people put in headers, and what they mean. Compared without case or accents."""

from __future__ import annotations

import re
import unicodedata

from gpusched.io.grids.grid import Cell, cell_text


def key(cell: Cell) -> str:
    """Lower-case words without accents or punctuation: "Due_Date" and "dueDate" are "due date"."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zA-Z])", " ", cell_text(cell)[:200])
    letters = unicodedata.normalize("NFKD", text.casefold())
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", text.replace("#", " no ")))


def _keys(words: str) -> frozenset[str]:
    return frozenset(key(word) for word in words.split(","))


JOB = _keys(
    "job, order, work order, production order, sales order, wo, task, lot, batch, part, product, item, sku, "
    "article, auftrag, produkt, artikel, commande, tâche, produit, pedido, orden, trabajo, tarea, producto, "
    "tarefa, produto, ordine, lavoro, zadanie, zlecenie, заказ, работа, задача, sản phẩm, đơn hàng, iş, "
    "sipariş, 工件, 订单, 作业, 产品, ジョブ, 注文, 製品, 작업, 주문"
)
STAGE = _keys(
    "stage, machine, station, workstation, work center, work centre, workcenter, resource, operation, op, "
    "step, process, maschine, stufe, arbeitsgang, étape, poste, máquina, etapa, macchina, fase, maszyna, "
    "etap, станок, машина, этап, công đoạn, máy, makine, 机器, 工序, 工程, 機械, 공정"
)
IDENTIFIER = _keys(
    "id, no, nr, num, number, name, code, ref, reference, index, idx, row, nummer, nom, nombre"
)
_ROLES = {
    "family": _keys(
        "family, families, group, product family, part family, job family, product group, job group, "
        "setup family, setup group, setup class, familie, gruppe, famille, familia, famiglia, rodzina, "
        "grupa, семейство, группа"
    ),
    "release": _keys(
        "release, released, ready, arrival, arrives, available, availability, available from, earliest "
        "start, earliest, not before, rj, r j, freigabe, disponibilité, llegada, liberación"
    ),
    "due": _keys(
        "due, duedate, due by, deadline, delivery, deliver by, ship by, ship date, promised, promise, "
        "need by, needed by, required by, required date, dj, d j, termin, liefertermin, fällig, "
        "fälligkeit, échéance, entrega, fecha de entrega, fecha límite, vencimiento, prazo, scadenza, "
        "срок, 交期, 納期, 납기"
    ),
    "weight": _keys(
        "weight, priority, prio, importance, penalty, wj, w j, gewicht, priorität, poids, priorité, peso, "
        "prioridad, waga, priorytet, вес, приоритет, 权重"
    ),
    "quantity": _keys(
        "quantity, qty, pieces, pcs, units, amount, count, demand, lot size, batch size, volume, menge, "
        "anzahl, stück, stückzahl, quantité, cantidad, quantidade, quantità, ilość, количество, số lượng, "
        "数量"
    ),
    "time": _keys(
        "time, duration, processing, proc, process time, run time, runtime, cycle time, operation time, p, "
        "pij, minutes, mins, min, hours, hrs, seconds, zeit, dauer, durée, temps, tiempo, tempo, czas, время"
    ),
}
ATTRIBUTES = ("family", "release", "due", "weight", "quantity")
TOTAL = _keys(
    "total, totals, subtotal, sum, sums, overall, summe, gesamt, insgesamt, somme, totaux, suma, totale, "
    "totaal, razem, итого, всего, сумма, tổng, toplam, 合计, 总计, 合計, 합계"
)
STATISTIC = _keys("average, avg, mean, median, max, maximum, min, minimum, mittelwert, moyenne, promedio")
# Never a processing time when it is the whole header, and doubtful when it is a part of it.
NOT_A_TIME = _keys(
    "price, cost, value, revenue, profit, margin, customer, client, note, notes, comment, comments, remark, "
    "remarks, description, status, date, year, month, week, size, length, width, height, kg, rank, slack, "
    "sequence, seq, position, makespan, tardiness, lateness, completion, preis, kunde, prix, precio"
)
DOUBTFUL = _keys(
    "setup, changeover, start, end, lead, type, category, class, line, rate, rush, urgent, unnamed"
)
CRAFTS = _keys(
    "cut, cutting, saw, sawing, drill, drilling, mill, milling, lathe, turn, turning, grind, grinding, weld, "
    "welding, paint, painting, assemble, assembly, pack, packing, packaging, sew, sewing, print, printing, "
    "wash, washing, dry, drying, bake, baking, oven, mix, mixing, polish, polishing, inspect, inspection, "
    "press, bend, bending, sand, sanding, coat, coating, cure, curing, test, testing, finishing, machining"
)
STEP = _keys("sequence, seq, position, step, op, operation")
MACHINE_COUNT = _keys(
    "machines, number of machines, machine count, parallel machines, machines per stage, no of machines, "
    "capacity, maschinen"
)
SETUP_TITLE = _keys(
    "initial, setup, setups, set, up, changeover, changeovers, rüstzeit, rüstzeiten, time, times, matrix, "
    "table, family, families, job, all, stages, machines, for, on, at, of"
)
INITIAL = _keys("initial, initial setup, initial setups, start, idle, none, empty, first")
SKIPPED = frozenset(("-", "--", "–", "—", "n/a", "n.a.", "na", "none", "null", "skip"))

UNITS = {
    word: unit
    for unit, words in {
        "seconds": "s sec secs second seconds",
        "minutes": "m min mins minute minutes minuten minutos",
        "hours": "h hr hrs hour hours std stunden heures horas",
        "days": "d day days tage jours",
    }.items()
    for word in words.split()
}
_UNIT_SUFFIX = re.compile(r"\s*(?:[(\[]\s*(?:in )?([\w:]+)\.?\s*[)\]]|(?:[ _,/]| in )([a-zA-Z]{3,}))$")
_FILLERS = IDENTIFIER | _keys("date, time, times, at, day, job, order, of")


def split_unit(label: str) -> tuple[str, str | None]:
    """For example, "Cut (min)" is the name "Cut" and the unit "minutes"."""
    suffix = _UNIT_SUFFIX.search(label, max(0, len(label) - 30))
    word = (suffix[1] or suffix[2]) if suffix else ""
    if not suffix or not suffix.start():
        return label, None
    if re.fullmatch(r"h+:mm(:ss)?", word.lower()):
        return label[: suffix.start()], None
    unit = UNITS.get(word.lower() if len(word) > 1 else word)
    return (label[: suffix.start()].strip(), unit) if unit else (label, None)


def role_of(label: Cell) -> str | None:
    """The role that a header names, such as "due" for "Due date (h)"."""
    whole = key(split_unit(cell_text(label))[0])
    core = " ".join(word for word in whole.split() if word not in _FILLERS)
    for role, words in _ROLES.items():
        if _among(whole, words) or _among(core, words):
            return role
    bare = " ".join(word for word in whole.split() if word not in IDENTIFIER)
    if _among(bare, STAGE):
        return "stage"
    return "job" if _among(bare, JOB) or (whole and not bare) else None


def mentioned_role(label: str) -> str | None:
    """A role that one word of a longer header hints at, such as "due" for "Customer due"."""
    words = [word for word in key(label).split() if len(word) > 2]
    return next((role for role in ATTRIBUTES if _ROLES[role].intersection(words)), None)


def numbered(label: Cell) -> tuple[str, int] | None:
    """For example, "Machine 3" is the stem "machine" and the number 3."""
    match = re.fullmatch(r"(\D*?) ?([0-9]{1,9})", key(split_unit(cell_text(label))[0]))
    return (match[1], int(match[2])) if match else None


def kind_of(label: Cell) -> str | None:
    """Either "job" or "stage", for a label that names one of them, such as "J3", "Machine B" or "Welding"."""
    stem = (numbered(label) or ("", 0))[0]
    words = key(split_unit(cell_text(label))[0]).split()
    names = {stem, *stem.split(), *(words[:1] if len(words) == 2 and len(words[1]) == 1 else ())}
    if stem in ("m", "s", "mc", "st", "ws", "wc") or names & STAGE or CRAFTS.intersection(words):
        return "stage"
    return "job" if stem == "j" or names & JOB else None


def beyond_setup_title(title: Cell) -> str:
    """What is left of "Setup times for Paint" that may name a stage."""
    return " ".join(word for word in key(split_unit(cell_text(title))[0]).split() if word not in SETUP_TITLE)


def is_total(label: Cell) -> bool:
    return not TOTAL.isdisjoint(key(label).split()) or cell_text(label) in ("Σ", "∑")


def _among(word: str, words: frozenset[str]) -> bool:
    return word in words or word.removesuffix("s") in words
