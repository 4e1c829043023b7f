#pragma once

#include "accuracy/continuation.hpp"
#include "command.hpp"

// What `evaluate`, `inspect` and `plan` share when their checkpoint is a decoder.
namespace secdtd::cli {

/// `continuation` is the default length of what follows the prompt.
Flags decoder_flags(const std::string& continuation);

/// Whether the --checkpoint is a decoder. Refuses the flags that are only for the other kind of model, among them
/// `of_encoders` for a decoder.
bool takes_decoder(const Arguments& arguments, const std::vector<std::string>& of_encoders);

/// Only our own protocols have the causal score, so they price a decoder unless the user names another framework.
FlagValues with_decoder_framework(const FlagValues& values);

/// Refuses a scheme that no decoder runs, and a drop without its layers.
void check_decoder_drop(const DropRequest& drop);

CausalSettings read_causal_settings(const FlagValues& values);
DecoderVariant read_decoder_variant(const FlagValues& values, std::size_t tokens, std::size_t layers);

/// Refuses a window that is past the model's context.
WindowSize read_window_size(const Arguments& arguments, const ModelShape& shape);
std::vector<Window> read_windows(const Arguments& arguments, WindowSize size);

Table perplexity_table(const std::vector<DecoderOutcome>& outcomes);
/// What that table's columns mean.
inline constexpr std::string_view perplexity_legend =
    "The increase in perplexity is in percent; low and high bound it with 95% confidence.\nAgreement is the percentage "
    "of likeliest tokens that are the undropped model's: all, and the first after the prompt.\n";

}  // namespace secdtd::cli
