#pragma once

#include "command.hpp"
#include "protocols/net/tcp_transport.hpp"

namespace secdtd::cli {

/// Where the peer is, how long it may take, and TLS.
Flags party_link_flags();

/// Loads any keys, and warns of a link that leaves this machine without them. Opens no connection.
TcpOptions read_party_link(const Arguments& arguments, const Console& console, Party self,
                           const std::optional<sim::Network>& shaping);

}  // namespace secdtd::cli
