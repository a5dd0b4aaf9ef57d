"""Named benchmarks: which sets, and the settings that they are run with unless a flag says otherwise."""

from dataclasses import dataclass

from experiments.protocol import PAPER_GRID

PAPER_AGENTS = ("economy-gamma", "eco-rev-cu", "eco-rev-ca")

_PAPER_SETS = """
    CBF ChlorineConcentration CinCECGTorso Crop ECG5000 ECGFiveDays ElectricDevices FaceAll FacesUCR FiftyWords FordA
    FreezerRegularTrain HandOutlines InsectWingbeatSound ItalyPowerDemand Mallat MedicalImages MelbournePedestrian
    MixedShapesRegularTrain MoteStrain NonInvasiveFetalECGThorax2 PhalangesOutlinesCorrect
    ProximalPhalanxOutlineCorrect SemgHandGenderCh2 SonyAIBORobotSurface2 StarLightCurves Strawberry Symbols TwoLeadECG
    TwoPatterns UWaveGestureLibraryX Wafer WordSynonyms Yoga
"""
_SUPPLEMENT_SETS = """
    ArrowHead BirdChicken ChlorineConcentration Earthquakes FacesUCR FordA FreezerRegularTrain Fungi Ham HandOutlines
    InsectEPGRegularTrain MoteStrain OliveOil Plane ProximalPhalanxOutlineCorrect RefrigerationDevices ScreenType
    SemgHandMovementCh2 SonyAIBORobotSurface1 Strawberry Trace Wine
"""
_UCR45_SETS = """
    Adiac Beef CBF ChlorineConcentration CinCECGTorso Coffee CricketX CricketY CricketZ DiatomSizeReduction ECG200
    ECGFiveDays FaceAll FaceFour FacesUCR FiftyWords Fish GunPoint Haptics InlineSkate ItalyPowerDemand Lightning2
    Lightning7 Mallat MedicalImages MoteStrain NonInvasiveFetalECGThorax1 NonInvasiveFetalECGThorax2 OSULeaf OliveOil
    SonyAIBORobotSurface1 SonyAIBORobotSurface2 StarLightCurves SwedishLeaf Symbols SyntheticControl Trace TwoLeadECG
    TwoPatterns UWaveGestureLibraryX UWaveGestureLibraryY UWaveGestureLibraryZ Wafer WordSynonyms Yoga
"""
UCR45_ALPHA = 0.25


@dataclass(frozen=True)
class Suite:
    """The defaults of a sweep. With no arguments, those of a sweep that names no suite."""

    name: str | None = None
    datasets: tuple[str, ...] = ()
    agents: tuple[str, ...] = PAPER_AGENTS
    alphas: tuple[float, ...] = PAPER_GRID
    betas: tuple[float, ...] = PAPER_GRID
    binarize: bool = False
    score: str | None = None
    preset: str = "paper"
    split: str = "random"
    revocable: bool = True


_REASSESSED = ("eco-rev-cu-reassessed", "eco-rev-ca-reassessed")
SUITES = {
    suite.name: suite
    for suite in (
        Suite("paper", tuple(_PAPER_SETS.split()), (*PAPER_AGENTS, *_REASSESSED), binarize=True),
        Suite("multiclass", tuple(_SUPPLEMENT_SETS.split()), betas=(0.01,), score="entropy"),
        Suite(
            "ucr45",
            tuple(_UCR45_SETS.split()),
            ("planner", "eco-rev-ca"),
            alphas=(UCR45_ALPHA,),
            betas=(0.01,),
            preset="strong",
            split="given",
            revocable=False,
        ),
    )
}
