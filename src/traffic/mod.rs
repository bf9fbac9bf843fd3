//! What the link carries: a test pattern, a file, UDP datagrams or IP packets.
