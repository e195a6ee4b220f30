<?php

// Reads code, and answers with code that dumps each bare expression and prints 0x1E after each statement.
// Every token keeps its line. PHP's own parser says where a statement ends. It must run on PHP 7.4.

function parses(string $code): bool
{
    try {
        @token_get_all("<?php $code", TOKEN_PARSE);
        return true;
    } catch (CompileError $error) {
        return false;
    }
}

/** Each token that is code, with the comments and space before it, its line, and how deep in brackets it leaves. */
function tokens(string $code): array
{
    [$tokens, $gap, $line, $depth] = [[], '', 1, 0];
    foreach (array_slice(@token_get_all("<?php $code"), 1) as $token) {
        [$kind, $text] = is_array($token) ? $token : [$token, $token];
        if (in_array($kind, [T_WHITESPACE, T_COMMENT, T_DOC_COMMENT], true)) {
            $gap .= $text;
        } else {
            $opens = in_array($kind, ['(', '[', '{', T_CURLY_OPEN, T_DOLLAR_OPEN_CURLY_BRACES], true)
                || (defined('T_ATTRIBUTE') && $kind === T_ATTRIBUTE);
            $depth += (int) $opens - (int) in_array($kind, [')', ']', '}'], true);
            $tokens[] = compact('kind', 'text', 'gap', 'line', 'depth');
            $gap = '';
        }
        $line += substr_count($text, "\n");
    }
    return $tokens;
}

function spell(array $tokens): string
{
    return implode('', array_map(fn (array $token) => $token['gap'] . $token['text'], $tokens));
}

function statements(array $tokens): Generator
{
    $statement = [];
    foreach ($tokens as $index => $token) {
        $statement[] = $token;
        $continues = in_array($tokens[$index + 1]['kind'] ?? null, [T_ELSE, T_ELSEIF, T_CATCH, T_FINALLY], true);
        $mayEnd = $token['depth'] === 0 && in_array($token['kind'], [';', '}'], true) && !$continues;
        if ($mayEnd && parses(spell($statement))) {
            yield $statement;
            $statement = [];
        }
    }
    if ($statement) {
        yield $statement;
    }
}

function isBareExpression(array $tokens): bool
{
    $speaks = ['print', 'throw', 'exit', 'die', 'dump', 'dd', 'var_dump', 'var_export', 'print_r', 'printf'];
    $effects = ['require', 'require_once', 'include', 'include_once'];
    $assigns = fn (array $token) => $token['depth'] === 0
        && preg_match('~^([-+*/.%&|^]|\*\*|<<|>>|\?\?)?=$~', $token['text'])
        && $token['kind'] !== T_ENCAPSED_AND_WHITESPACE;
    return $tokens
        && !in_array(strtolower(ltrim($tokens[0]['text'], '\\')), [...$speaks, ...$effects], true)
        && !array_filter($tokens, $assigns)
        && parses('(' . spell($tokens) . ');');
}

/** After a namespace in braces, no statement may follow either. */
function mayLeaveEarly(array $tokens): bool
{
    $hasFunctions = in_array(T_FUNCTION, array_column($tokens, 'kind'), true);
    $leaves = fn (array $token) => in_array($token['kind'], [T_EXIT, T_NAMESPACE, T_HALT_COMPILER, T_CLOSE_TAG], true)
        || ($token['kind'] === T_RETURN && ($token['depth'] === 0 || !$hasFunctions))
        || strtolower($token['text']) === 'dd';
    return (bool) array_filter($tokens, $leaves);
}

$code = stream_get_contents(STDIN);
$whole = parses($code) ? $code : spell(tokens($code)) . ';';
$lines = [];
$says_finished = false;
// Code that does not parse is run as it is, so that PHP says why.
if (parses($whole)) {
    $code = '';
    foreach (statements(tokens($whole)) as $statement) {
        [$first, $last, $body] = [$statement[0], end($statement), array_slice($statement, 0, -1)];
        $code .= $last['kind'] === ';' && isBareExpression($body)
            ? "(\\function_exists('dump')?'dump':'var_dump')(" . spell($body) . $last['gap'] . ');'
            : spell($statement);
        // Nothing may come between these and the start of the file.
        $isPreamble = in_array($first['kind'], [T_DECLARE, T_NAMESPACE, T_USE], true);
        if (!$isPreamble && in_array($last['kind'], [';', '}'], true)) {
            $code .= 'echo "\x1e";';
            $lines[] = $first['line'];
        }
    }
    $says_finished = !mayLeaveEarly(tokens($whole));
    $code .= $says_finished ? 'echo "\x1f";' : '';
}
echo "\n", json_encode(compact('code', 'lines', 'says_finished'), JSON_INVALID_UTF8_SUBSTITUTE);
