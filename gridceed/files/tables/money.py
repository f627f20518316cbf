"""Words for money. Currencies are never converted, but their cents and thousands are told from them."""

import re

_SIGNS = r"[$€£¥₹₩]"
_CODES = (
    "usd|eur|gbp|aud|cad|nzd|chf|dkk|nok|sek|pln|czk|huf|ron|try|inr|pkr|cny|rmb|jpy|krw|idr|myr|thb|brl|mxn|zar|ngn"
)
WHOLE = (
    rf"(?:us|au?|ca|nz|r|s|hk)?{_SIGNS}|{_CODES}|euros?|dollars?|pounds?|rs|rupees?|rm|yuan|yen|kr|zł|currency|cu|mu"
)
_SIZES = {
    WHOLE: 1.0,
    rf"(?:{_SIGNS}|eur|euro|us)?(?:c|cts?|cents?)(?:{_SIGNS}|eur|usd)?|¢|p|pence|pais[ae]|snt|[oøö]re|rappen|fen": 0.01,
    r"mills?": 0.001,
    rf"k(?:{WHOLE})|(?:{WHOLE})k|t(?:eur|€)": 1e3,
    r"(?:rs|inr|₹)?lakhs?(?:rs|inr)?": 1e5,
}
WORDS = "|".join(_SIZES)  # for patterns of headers


def size_of(word: str) -> float | None:
    """In whole currency. None for any other word, such as M$, which is a million to some and a thousand to others."""
    word = re.sub(r"(?:19|20)\d\d|real|nominal", "", word)
    return next((size for pattern, size in _SIZES.items() if re.fullmatch(pattern, word)), None) if word else 1.0
