#include "sim/network.hpp"

#include "base/errors.hpp"
#include "base/json_document.hpp"
#include "base/parse.hpp"
#include "base/presets.hpp"
#include "base/text.hpp"

namespace secdtd::sim {
namespace {

constexpr double most_loss = 0.2;

TcpSettings read_tcp(const JsonValue& file) {
  file.allow_keys({"window", "mtu", "restart_after_idle", "congestion"});
  TcpSettings tcp;
  if (const auto mtu = file.find("mtu")) {
    tcp.mtu = mtu->size();
    if (tcp.mtu.count < 576 || tcp.mtu.count > 65'536) mtu->reject("is outside 576B to 65536B");
  }
  if (const auto window = file.find("window")) {
    tcp.window = window->size();
    if (window->size().count < tcp.mtu.count) window->reject("is less than one packet");
  }
  if (const auto restart = file.find("restart_after_idle")) tcp.restart_after_idle = restart->flag();
  if (const auto rule = file.find("congestion"))
    tcp.congestion = parse_enum<Congestion>(rule->text(), rule->where(), congestion_names);
  return tcp;
}

void read_changes(const JsonValue& file, Network& network) {
  for (const JsonValue& change : file.at("changes").items()) {
    change.allow_keys({"at", "bandwidth"});
    const Seconds from = change.at("at").duration();
    if (!network.changes.empty() && from <= network.changes.back().from)
      change.at("at").reject("is not after the change before it");
    network.changes.push_back(
        {from, change.at("bandwidth").rate().bits_per_second / network.bandwidth.bits_per_second});
  }
  if (const auto period = file.find("period")) {
    network.period = period->duration();
    if (network.changes.empty() || network.period <= network.changes.back().from)
      period->reject("is not after the last change");
  }
}

}  // namespace

double parse_loss(std::string_view text, std::string_view field) {
  const std::string_view trimmed = trim(text);
  const bool in_percent = trimmed.ends_with('%');
  const std::optional<double> number = to_number(trimmed.substr(0, trimmed.size() - (in_percent ? 1 : 0)));
  const double share = number.value_or(-1) / (in_percent ? 100 : 1);
  if (share < 0 || share > most_loss)
    throw InputError("{}: {} is not a share from 0% to 20%, such as 0.5% or 0.005", field, quote(text));
  return share;
}

Bytes parse_queue(std::string_view text, std::string_view field) {
  const Bytes size = parse_size(text, field);
  if (size.count < 16'000 || size.count > 1'000'000'000)
    throw InputError("{}: {} is outside 16kB to 1GB", field, quote(text));
  return size;
}

Network load_network(const std::string& preset_or_path, LinkModel link, Duplex duplex) {
  const JsonValue file = JsonValue::parse_settings(preset_or_file("configs/networks", preset_or_path, "--network"));
  file.expect_format("secdtd-network", 2);
  file.allow_keys({"format", "version", "name", "source", "bandwidth", "rtt", "link", "duplex", "tcp", "changes",
                   "period", "jitter", "loss", "queue"});
  Network network{printable(file.text_or("name", preset_or_path)), file.at("bandwidth").rate(),
                  file.at("rtt").duration(), link, duplex};
  const bool needs_tcp =
      file.find("loss") || file.find("queue") || (file.find("tcp") && file.at("tcp").find("congestion"));
  if (needs_tcp) network.link = LinkModel::tcp;
  if (const auto value = file.find("link")) {
    network.link = parse_enum<LinkModel>(value->text(), value->where(), link_model_names);
    if (needs_tcp && network.link == LinkModel::ideal) value->reject("has no loss, queue or congestion control");
  }
  if (const auto value = file.find("duplex")) {
    network.duplex = parse_enum<Duplex>(value->text(), value->where(), duplex_names);
  }
  if (const auto value = file.find("tcp")) network.tcp = read_tcp(*value);
  if (file.find("changes") || file.find("period")) read_changes(file, network);
  if (const auto value = file.find("jitter")) network.jitter = value->duration();
  if (const auto value = file.find("loss"))
    network.loss = value->is_text() ? parse_loss(value->text(), value->where()) : value->number(0, most_loss);
  if (const auto value = file.find("queue")) network.queue = parse_queue(value->text(), value->where());
  return network;
}

}  // namespace secdtd::sim
