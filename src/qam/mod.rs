//! Gray QAM: coded bits to symbols, and symbols to soft values.
