"""The headers and the statuses that management systems usually have, in French and in English."""

import re
from collections.abc import Iterable

from gamtables.io.words import fold

_CLAIM = "(sinistre|sin|dossier|doss|arret|claim|clm)"
_PAYMENT = "(ij|indemnisation|indemnisee?|indem|paiement|periode|per|reglement|prestation|payment|pay|paid|period)"
_NUMBER = "(n|no|nr|nbr|num|numero|id|identifiant|ref|reference|code|number)"
_ENDING = "(exit|closure|closing|close|end|termination|term|cessation|cease)"
_PERSON = (
    "(assure|adherent|affilie|salarie|agent|personne|individu|beneficiaire|rentier"
    "|person|insured|member|life|employee|claimant|annuitant)"
)
_UNIT = "(j|jours|days|semaines|sem|weeks|wks|mois|months|mths)"
_BARE_START = "debut|deb|start"
_POLICY = "(contrat|police|policy|contract)"
# For each role, patterns from the surest to the least sure. They match a header's words, less the small ones.
_HEADERS = {  # not a message
    "birth": [r"(annee |year )?(naissance|naiss|nais|birth|born|dob|ddn|nee?)( year)?( assure| salarie)?"],
    "age": [r"age( at)?( entree| survenance| arret| onset| adhesion| souscription| entry| issue)?|(entry|issue) age"],
    "onset": [
        rf"(survenance|surv|occur|occurrence|onset|incurred|disability)( {_CLAIM})?",
        rf"(deb(ut)? )?({_CLAIM}|at|itt|incap(acite|acity)?|disablement|absence|sickness|loss)( travail)?( start)?",
        _BARE_START,
    ],
    "bare_start": [_BARE_START],
    "end": [
        rf"(fin|end) ({_CLAIM}|{_PAYMENT}|incapacite)( travail| day)?|({_CLAIM}|{_PAYMENT}) (end|to|thru|through|au)"
        rf"|last ({_CLAIM}|paid|period|day paid|{_PAYMENT} day)",
        r"dernier jour( indemnise| paye)?|fin|end|sortie|exit|(jusqu )?au|to",
        rf"({_CLAIM} )?(cloture|reprise|closed|ceased|terminated|recovery|{_ENDING})",
        r"last payment",  # more often the day of a transfer than the last day that it pays
    ],
    "status": [
        r"(motif|cause|code|cd|type) (sortie|fin|cloture|reprise)( \w+)?"
        rf"|{_ENDING} (reason|cause|type|code|status)|(reason|cause)( for)? {_ENDING}",
        rf"(statut|etat|situation|status)( {_CLAIM})?|claim status|(\w+ )?comeback( type)?|outcome|issue",
    ],
    "death_flag": [r"((is|top|flag|ind|indicateur) )?(deces|decedee?|dcd|dead|death|died|deceased)( flag| ind\w*)?"],
    "deductible": [
        rf"((duree|nb|delai|{_UNIT}) )*(franchise|carence|deductible|(elimination|deferred|waiting) period)"
        rf"( in)?( {_UNIT})?",
        rf"(elim|elimination|deferred|deferment|deferral|waiting|qualifying|dp|ep)( period)?( in)?( {_UNIT})?",
    ],
    "id": [rf"matricule|nir|{_NUMBER} {_PERSON}|{_PERSON}( {_NUMBER})?", "id|identifiant"],
    "claim": [rf"{_NUMBER} {_CLAIM}|{_CLAIM} {_NUMBER}", "sinistre|dossier|claim"],
    "paid_from": [
        rf"(debut|deb|start|first) {_PAYMENT}( day)?|({_PAYMENT}|benefits?) (start|from|du)"
        r"|premier jour( indemnise| paye)?",
        r"du|from",
    ],
    "amount": [r"(montant|mt|mnt|amount)( \w+){0,2}|(paid|payment) amount|prestations?|reglement"],
    "policy": [rf"{_NUMBER} {_POLICY}|{_POLICY} {_NUMBER}"],
    "cover_end": [
        r"(\w+ )*(expiry|expiration)|max(imum)? benefit( \w+)*",
        r"fin (garantie|couverture|contrat|adhesion)|resiliation|radiation|(cover|policy) end",
    ],
    "retirement": [r"(depart )?retraite|retirement"],
    "sex": [rf"({_PERSON} )?(sexe|sex|gender|genre)( {_PERSON})?"],
    "start": [r"(debut|effet|entree|adhesion|souscription|start|entry|inception)( \w+)?"],
    "seniority": [r"anciennete|seniority|duration|duree"],
    "events": [r"((nb|nombre) )?(sorties|deces|events|exits|deaths)"],
    "exposure": [r"exposition|exposure|expo"],
    "state": [r"etat|risque|state"],
    "daily_benefit": [r"ij|indemnite journaliere|daily benefit"],
    "monthly_benefit": [r"(\w+ )?mensuel(le)?|monthly benefit"],
    "annual_benefit": [r"(\w+ )?annuel(le)?|annual benefit|benefit (pa|p)"],
    "death_benefit": [r"capital( deces)?|death benefit"],
}
# Words that suggest what a column holds, wherever they stand in its header.
_HINTS = {  # not a message
    "birth": "naissance|naiss|nais|birth|born|dob|ddn",
    "onset": r"surv|survenance|onset|incap\w*|disab\w*|arret|absence|sick\w*|illness|injury|accident|maladie",
    "start": r"effet|entree|adhesion|affiliation|souscription|liquidation|entry|inception|issued?|commence\w*"
    "|effective|purchase|joined|embauche|hire|(policy|cover) start|deb(ut)? (contrat|garantie|couverture|rente)",
    "end": r"fin|end|sortie|exit|clotur\w*|reprise|clos\w*|ceas\w*|cessation|term|terminat\w*|recover\w*|rtw|return"
    "|deces|death|died|dod|lapse|surrender|rachat|resiliation|radiation",
    "death": "deces|death|died|dod",
    "limit": r"expir\w*|max|maximum|maturity|echeance|terme|limite?|guarantee|garantie|prevue?|previsionnelle|expected",
    "status": r"status|statut|etat|situation|sit|reason|motif|outcome|sortie|exit|term|terminat\w*|clo(s|ture|sed?)",
    "clerical": r"notif\w*|report\w*|decl\w*|recei\w*|reception|recu|saisie|creat\w*|ouverture|opened|updated?|maj"
    r"|modif\w*|review|revision|decision|approv\w*|accept\w*|compta\w*|book\w*|extract\w*|as at|arrete",
    "booking": r"reglement|regl|paiement|versement|virement|compta\w*|book\w*|payment|paid on|transaction|check",
    "extraction": r"extract\w*|extrait|arrete|as at|as of|situation au|export\w*|snapshot",
    "outcome": r"deces|dcd|dead|death|died|inval|invalidite|clos|closed?|closure|cloture|sortie|exit|reprise|rtw"
    "|recover(y|ed)|event|duree|duration",
    "code": "code|cd|dept|dpt|departement|region|zone|csp|pcs|naf|ape|postcode|zip|occupation|profession|categorie",
    "length": "nb|nombre|jours|days",
    "policy": r"police|policy|annuit\w*|rente|rentier|pension\w*|prime|premium|sum (assured|insured)|capital",
}
CENSORED = "censored"
_OPEN = "en cours|ouverte?|open|ongoing|on going|active?|actif|in payment|in claim|en service"  # not a message
_INSURED = "in ?force|insured|alive|living|en vigueur|vivante?|presente?"  # not a message
_STATUSES = {  # not a message
    "recovery": "repris|reprise|gueri|guerie|guerison|retour|retablie?|recovered|recovery|returned|return|back|rtw",
    "invalidity": "invalide|invalidite|disabled|invalidity",
    "death": "deces|decedee?|dcd|dead|death|died|deceased",
    CENSORED: f"{_OPEN}|{_INSURED}|retraitee?|retired|retirement|resiliee?|resiliation|radiee?|radiation|lapsed?"
    "|fin (de )?(garantie|contrat|couverture)|expiry|expire[ed]?|expiration|maturity|matured|surrender(ed)?|rachat"
    "|max(imum)? (benefit|duration)|end of (the )?(benefit|cover)",
    "closed": "clos|close|cloturee?|terminee?|soldee?|closed|ended|terminated|ceased",
}
_SMALL_WORDS = {"date", "dt", "dat", "de", "du", "d", "l", "la", "le", "a", "en", "of", "the", "eur", "euros"}


def usual_headers(role: str, headers: Iterable[object]) -> list[str]:
    """Those of the ``headers`` that usually hold a role, the likeliest first.

    >>> usual_headers("onset", ["Date de fin", "DT_DEBUT", "Date de survenance"])
    ['Date de survenance', 'DT_DEBUT']
    """
    words = {header: _words(header) for header in headers if isinstance(header, str)}
    found = [header for pattern in _HEADERS.get(role, []) for header in words if re.fullmatch(pattern, words[header])]
    return list(dict.fromkeys(found))


def hints_at(subject: str, header: str) -> bool:
    """Whether some word of a header, or of a title, suggests a subject. That is weaker than a usual header.

    >>> hints_at("clerical", "death_notified_dt"), hints_at("clerical", "term_dt")
    (True, False)
    """
    return re.search(rf"\b({_HINTS[subject]})\b", " ".join(_split(header))) is not None


def _split(header: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header.replace("º", " "))
    return re.findall(r"[a-z0-9]+", fold(spaced))


def _words(header: str) -> str:
    words = _split(header)
    telling = [word for word in words if word not in _SMALL_WORDS]
    if words[-1:] == ["du"]:  # the first day of a period
        telling.append("du")
    return " ".join(telling)


def means_open(status: str) -> bool:
    """Whether a status says that a claim or a cover is still running, which not all the censored ones do."""
    return usual_meaning(status) == CENSORED and (_has(_OPEN, status) or means_insured(status))


def means_insured(status: str) -> bool:
    """Whether a status is that of a life under cover, and not of a claim."""
    return _has(_INSURED, status)


def means_yes(flag: str) -> bool:
    return fold(flag) in ("1", "y", "yes", "o", "oui", "true", "vrai", "x")


def _has(pattern: str, status: str) -> bool:
    return re.search(rf"\b({pattern})\b", " ".join(re.findall(r"[a-z0-9]+", fold(status)))) is not None


def usual_meaning(status: str) -> str | None:
    """The cause of exit that a status usually stands for, or CENSORED; or None if that is not plain.

    >>> [usual_meaning(status) for status in ("Reprise du travail", "EN COURS", "Non repris", "Transfert")]
    ['recovery', 'censored', None, None]
    """
    words = " ".join(re.findall(r"[a-z0-9]+", fold(status)))
    if re.search(r"\b(non|pas|sans|not|no|partiel\w*|partial|mi|temps|attente|pending|refus\w*|annul\w*)\b", words):
        return None
    found = [meaning for meaning, pattern in _STATUSES.items() if re.search(rf"\b({pattern})\b", words)]
    if len(found) > 1 and "closed" in found:  # as in "closed: recovery"
        found.remove("closed")
    return found[0] if len(found) == 1 else None
