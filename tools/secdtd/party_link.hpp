#pragma once

#include "command.hpp"
#include "protocols/net/tcp_transport.hpp"

namespace secdtd::cli {

/// Where the peer is, how long it may take, and TLS.
Flags party_link_flags();

/// Loads any keys, and warns of a link that leaves this machine without them. Opens no connection.
TcpOptions read_party_link(const Arguments& arguments, const Console& console, Party self,
                           const std::optional<sim::Network>& shaping);

/// The link that `--ot auto` chooses for.
sim::Network expected_link(const Arguments& arguments, const TcpOptions& link,
                           const std::optional<sim::Network>& shaping);

/// The server listens and says where; the client calls.
std::unique_ptr<Transport> connect_party(const TcpOptions& link, const Console& console, Party self);

}  // namespace secdtd::cli
