"""Words that tell whether a stop ends a sentence. syntok adds its German and Spanish ones."""

from syntok.segmenter import State  # type: ignore[import-untyped]


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Something always follows these.
NEVER_LAST = _words(
    """
    Mr Mrs Ms Messrs Mme Mlle e.g i.e E.g I.e cf Cf vs viz z.B d.h
    """
)
# These are words too, so their stop is theirs only before a number.
BEFORE_NUMBERS = _words(
    """
    no nos art arts sec secs chap chaps para pars par fig figs tab ref refs eq eqn op opp ex est
    ste suite rm unit col min max pop ver rev
    """
)
_ENGLISH = _words(
    """
    Adm Amb Asst Atty Brig Capt Cdr Cmdr Col Comdr Comm Cpl Det Dr Drs Fr Gen Gov Hon Insp Jr Lt
    Lieut Maj Msgr Pres Prof Profs Pvt Rep Reps Rev Sen Sens Sgt Sr Supt Treas Esq Assn Assoc Bros
    Co Corp Cos Dept Inc Inst Intl Ltd Mfg Univ Apt Ave Bldg Blvd Ct Ft Hwy Ln Mt Pkwy Pl Rd Rte
    Sq St Ste Jan Feb Mar Apr Jun Jul Aug Sep Sept Oct Nov Dec Mon Tue Tues Wed Thu Thur Thurs Fri
    Ala Ariz Calif Colo Conn Fla Ga Kan Ky Md Mich Minn Neb Nev Okla Pa Tenn Va Vt Wis Wyo Ch Eq
    Ext Fig Figs Vol Vols al approx appt apt assn avg bldg ca ch dept ed eds esp etc ext ft govt
    hr hrs lb lbs misc mo oz pg pp pt qt sq tbsp tsp vol vols wk yr yrs
    """
)
ABBREVIATIONS = (
    (_ENGLISH | NEVER_LAST | State.abbreviations)
    - {word for word in BEFORE_NUMBERS if word.islower()}
    - _words("Art Do So Sun Sat Max Min Alt alt cap de en es lit med mar Di")
)
# These often end a sentence, which any capital then shows, unless it goes on with the time.
OFTEN_LAST = _words(
    """
    etc a.m p.m A.M P.M
    """
)
TIMES = _words(
    """
    Monday Tuesday Wednesday Thursday Friday Saturday Sunday January February March April May June
    July August September October November December Eastern Central Mountain Pacific
    """
)
# With a capital, these begin a sentence even after an abbreviation.
_STARTERS = _words(
    """
    I You He She We They There These Those Then His Her Our Their My Your An But Or If When While
    After Before At By From With To Who Which Is Was Were Do Did Can Could Would Should Have Has
    Some Many Most Both Each Every Everyone Everybody Everything Nobody Nothing None Neither Not
    Now Here Later Today Please Let Don Only Even Sometimes Nor Once Such Another Someone
    """
)
STARTERS = _STARTERS | State.starters
SPEECH_VERBS = _words(
    """
    said says asked asks replied replies answered cried shouted shouts yelled yells screamed
    called whispered whispers muttered murmured exclaimed demanded wondered inquired enquired
    added repeated told tells thought wrote writes snapped gasped laughed sighed begged pleaded
    insisted protested roared barked growled groaned hissed continued suggested responded warned
    urged ordered announced declared offered
    """
)
