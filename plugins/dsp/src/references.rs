//! The sources that the stock steps cite.

use myogrid_sdk::Reference;

/// CV from pairs of double differentials.
pub fn nguyen_2023() -> Reference {
    Reference::new(
        "Nguyen VH, Luu GT, Luong TV, Trang MX, Ravier P, Buttelli O",
        2023,
        "After-fatigue condition: a novel analysis based on surface EMG signals",
        "arXiv:2309.04770",
    )
}

/// The multichannel maximum-likelihood delay.
pub fn farina_2001() -> Reference {
    Reference::new(
        "Farina D, Muhammad W, Fortunato E, Meste O, Merletti R, Rix H",
        2001,
        "Estimation of single motor unit conduction velocity from surface electromyogram signals detected with linear electrode arrays",
        "Med Biol Eng Comput 39:225–236",
    )
}

/// The innervation zone as where propagation starts.
pub fn masuda_1983() -> Reference {
    Reference::new(
        "Masuda T, Miyano H, Sadoyama T",
        1983,
        "The propagation of motor unit action potential and the location of neuromuscular junction investigated by surface electrode arrays",
        "Electroencephalogr Clin Neurophysiol 55(5):594–600",
    )
    .doi("10.1016/0013-4694(83)90171-2")
}

/// Slopes as indices of fatigue.
pub fn merletti_1990() -> Reference {
    Reference::new(
        "Merletti R, Knaflitz M, De Luca CJ",
        1990,
        "Myoelectric manifestations of fatigue in voluntary and electrically elicited contractions",
        "J Appl Physiol 69(5):1810–1820",
    )
}

/// Mean and median frequency.
pub fn stulen_1981() -> Reference {
    Reference::new(
        "Stulen FB, De Luca CJ",
        1981,
        "Frequency parameters of the myoelectric signal as a measure of muscle conduction velocity",
        "IEEE Trans Biomed Eng BME-28(7):515–523",
    )
}

/// The averaged periodogram.
pub fn welch_1967() -> Reference {
    Reference::new(
        "Welch PD",
        1967,
        "The use of fast Fourier transform for the estimation of power spectra: a method based on time averaging over short, modified periodograms",
        "IEEE Trans Audio Electroacoust 15(2):70–73",
    )
    .doi("10.1109/TAU.1967.1161901")
}

/// Sample entropy.
pub fn richman_2000() -> Reference {
    Reference::new(
        "Richman JS, Moorman JR",
        2000,
        "Physiological time-series analysis using approximate entropy and sample entropy",
        "Am J Physiol Heart Circ Physiol 278(6):H2039–H2049",
    )
    .doi("10.1152/ajpheart.2000.278.6.H2039")
}

/// The training of Takagi–Sugeno networks.
pub fn jang_1993() -> Reference {
    Reference::new(
        "Jang JSR",
        1993,
        "ANFIS: adaptive-network-based fuzzy inference system",
        "IEEE Trans Syst Man Cybern 23(3):665–685",
    )
    .doi("10.1109/21.256541")
}

/// Subtraction of an averaged heartbeat.
pub fn levine_1986() -> Reference {
    Reference::new(
        "Levine S, Gillen J, Weiser P, et al.",
        1986,
        "Description and validation of an ECG removal procedure for EMGdi power spectrum analysis",
        "J Appl Physiol 60(3):1073–1081",
    )
    .doi("10.1152/jappl.1986.60.3.1073")
}

/// The centroid and modified entropy of an RMS map.
pub fn farina_2008() -> Reference {
    Reference::new(
        "Farina D, Leclerc F, Arendt-Nielsen L, Buttelli O, Madeleine P",
        2008,
        "The change in spatial distribution of upper trapezius muscle activity is correlated to contraction duration",
        "J Electromyogr Kinesiol 18(1):16–25",
    )
}

/// Convolution kernel compensation.
pub fn holobar_2007() -> Reference {
    Reference::new(
        "Holobar A, Zazula D",
        2007,
        "Multichannel blind source separation using convolution kernel compensation",
        "IEEE Trans Signal Process 55(9):4487–4496",
    )
    .doi("10.1109/TSP.2007.896108")
}

/// The subtraction of known units' potentials.
pub fn chen_2016() -> Reference {
    Reference::new(
        "Chen M, Zhou P",
        2016,
        "A novel framework based on FastICA for high density surface EMG decomposition",
        "IEEE Trans Neural Syst Rehabil Eng 24(1):117–127",
    )
}

/// The silhouette of a source.
pub fn negro_2016() -> Reference {
    Reference::new(
        "Negro F, Muceli S, Castronovo AM, Holobar A, Farina D",
        2016,
        "Multi-channel intramuscular and surface EMG decomposition by convolutive blind source separation",
        "J Neural Eng 13(2):026027",
    )
    .doi("10.1088/1741-2560/13/2/026027")
}

/// The pulse-to-noise ratio.
pub fn holobar_2014() -> Reference {
    Reference::new(
        "Holobar A, Minetto MA, Farina D",
        2014,
        "Accurate identification of motor unit discharge patterns from high-density surface EMG and validation with a novel signal-based performance metric",
        "J Neural Eng 11(1):016008",
    )
    .doi("10.1088/1741-2560/11/1/016008")
}
