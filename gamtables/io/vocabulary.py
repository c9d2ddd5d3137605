"""The headers and the statuses that management systems usually have, in French and in English."""

import re
from collections.abc import Iterable

from gamtables.io.words import fold

_CLAIM = "(sinistre|sin|dossier|arret|claim)"
_PAYMENT = "(ij|indemnisation|indemnisee?|indem|paiement|periode|reglement|prestation|payment|paid|period)"
_NUMBER = "(n|no|num|numero|id|identifiant|ref|reference|code|number)"
_PERSON = "(assure|adherent|salarie|agent|personne|individu|beneficiaire|person|insured|member|life|employee)"
_POLICY = "(contrat|police|policy|contract)"
# For each role, patterns from the surest to the least sure. They match a header's words, less the small ones.
_HEADERS = {  # not a message
    "birth": [r"(annee |year )?(naissance|naiss|nais|birth|born|dob|ddn|nee?)( year)?( assure| salarie)?"],
    "age": [r"age( entree| survenance| arret| onset| at onset)?"],
    "onset": [
        rf"(survenance|surv|occur|occurrence|onset|incurred|disability)( {_CLAIM})?",
        rf"(debut )?({_CLAIM}|at|incapacite)( travail)?( start)?",
        r"debut|deb|start",
    ],
    "end": [
        rf"(fin|end|last) ({_CLAIM}|{_PAYMENT}|incapacite)( travail| day)?|({_CLAIM}|{_PAYMENT}) (end|to)",
        r"dernier jour( indemnise| paye)?|fin|end|sortie|exit",
        r"cloture|reprise|closed|closing",
    ],
    "status": [
        r"(motif|cause|code|type) (sortie|fin|cloture|reprise)( \w+)?|(exit|closure|closing|end) (reason|cause|type)",
        rf"(statut|etat|situation|status)( {_CLAIM})?|claim status|(\w+ )?comeback( type)?|outcome|issue",
    ],
    "deductible": [
        r"((duree|nb|jours) )*(franchise|deductible|(elimination|deferred|waiting) period)( jours| days| j)?"
    ],
    "id": [rf"matricule|nir|{_NUMBER} {_PERSON}|{_PERSON}( {_NUMBER})?", "id|identifiant"],
    "claim": [rf"{_NUMBER} {_CLAIM}|{_CLAIM} {_NUMBER}", "sinistre|dossier|claim"],
    "paid_from": [
        rf"(debut|deb|start|first) {_PAYMENT}( day)?|{_PAYMENT} (start|from)|premier jour( indemnise| paye)?"
    ],
    "amount": [r"(montant|mt|mnt|amount)( \w+){0,2}|(paid|payment) amount|prestations?|reglement"],
    "policy": [rf"{_NUMBER} {_POLICY}|{_POLICY} {_NUMBER}"],
    "cover_end": [r"fin (garantie|couverture|contrat|adhesion)|resiliation|radiation|(cover|policy) end"],
    "retirement": [r"(depart )?retraite|retirement"],
    "sex": [r"sexe|sex|gender|genre"],
    "start": [r"(debut|effet|entree|adhesion|souscription|start|entry|inception)( \w+)?"],
    "seniority": [r"anciennete|seniority|duration|duree"],
    "events": [r"((nb|nombre) )?(sorties|deces|events|exits|deaths)"],
    "exposure": [r"exposition|exposure|expo"],
    "state": [r"etat|risque|state"],
    "monthly_benefit": [r"(\w+ )?mensuel(le)?|monthly benefit"],
    "annual_benefit": [r"(\w+ )?annuel(le)?|annual benefit"],
    "death_benefit": [r"capital( deces)?|death benefit"],
}
CENSORED = "censored"
_STATUSES = {  # not a message
    "recovery": "repris|reprise|gueri|guerie|guerison|retour|retablie?|recovered|recovery|returned|return|back",
    "invalidity": "invalide|invalidite|disabled|invalidity",
    "death": "deces|decedee?|dcd|dead|death|died|deceased",
    CENSORED: "en cours|ouverte?|open|ongoing|on going|active?|actif|in payment|retraitee?|retired|retirement|resiliee?"
    "|resiliation|radiee?|radiation|lapsed|fin (de )?(garantie|contrat|couverture)",
    "closed": "clos|close|cloturee?|terminee?|soldee?|closed|ended",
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


def _words(header: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header.replace("º", " "))
    return " ".join(word for word in re.findall(r"[a-z0-9]+", fold(spaced)) if word not in _SMALL_WORDS)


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
