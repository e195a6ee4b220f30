<?php

// Reads the vendor folder's path, and answers with the names that completion offers.
// The project's classes are read, never loaded. It must run on PHP 7.4.

const MAX_FILES = 20000;
const MODEL = '~\bextends\s+[\w\\\\]*(Model|Pivot|Authenticatable)\b|[@[]\s*(ORM\\\\)?Entity\b~';

/** The full names of what a file declares with one of the `$keywords`, methods aside. */
function declared(string $source, array $keywords): array
{
    $isCode = fn ($token) => !in_array($token[0], [T_WHITESPACE, T_COMMENT, T_DOC_COMMENT], true);
    $tokens = array_values(array_filter(@token_get_all($source), $isCode));
    [$names, $namespace, $depth, $classDepth] = [[], '', 0, null];
    foreach ($tokens as $index => $token) {
        $next = $tokens[$index + 1] ?? ';';
        if (in_array($token[0], ['{', T_CURLY_OPEN, T_DOLLAR_OPEN_CURLY_BRACES], true)) {
            $depth++;
        } elseif ($token === '}' && --$depth === $classDepth) {
            $classDepth = null;
        } elseif ($token[0] === T_NAMESPACE) {
            for ($namespace = ''; is_array($tokens[++$index] ?? null);) {
                $namespace .= $tokens[$index][1];
            }
        } elseif (is_array($token) && $classDepth === null && $next[0] === T_STRING) {
            $word = strtolower($token[1]);
            if (in_array($word, $keywords, true) && ($tokens[$index - 1][0] ?? null) !== T_USE) {
                $names[] = ltrim("$namespace\\$next[1]", '\\');
            }
            $classDepth = in_array($word, ['class', 'interface', 'trait', 'enum'], true) ? $depth : null;
        }
    }
    return $names;
}

function sources(array $composer): Generator
{
    foreach (['autoload', 'autoload-dev'] as $section) {
        foreach ((array) ($composer[$section]['psr-4'] ?? []) as $roots) {
            foreach (array_filter(array_map(fn ($root) => "./$root", (array) $roots), 'is_dir') as $root) {
                $entries = new RecursiveCallbackFilterIterator(
                    new RecursiveDirectoryIterator($root, FilesystemIterator::SKIP_DOTS),
                    fn ($entry) => !in_array($entry->getFilename(), ['vendor', 'node_modules', '.git'], true)
                );
                $files = new RecursiveIteratorIterator($entries, 0, RecursiveIteratorIterator::CATCH_GET_CHILD);
                yield from new LimitIterator(new RegexIterator($files, '~\.php$~'), 0, MAX_FILES);
            }
        }
    }
}

$symbols = ['models' => [], 'classes' => [], 'functions' => []];
foreach (sources((array) json_decode((string) @file_get_contents('composer.json'), true)) as $file) {
    $source = (string) @file_get_contents((string) $file);
    $group = preg_match(MODEL, $source) ? 'models' : 'classes';
    array_push($symbols[$group], ...declared($source, ['class', 'interface', 'trait', 'enum']));
}
$helpers = stream_get_contents(STDIN) . '/composer/autoload_files.php';
foreach (is_file($helpers) ? require $helpers : [] as $file) {
    array_push($symbols['functions'], ...declared((string) @file_get_contents($file), ['function']));
}
array_push($symbols['functions'], ...get_defined_functions()['internal']);
$distinct = fn (array $names) => array_values(array_unique($names));
echo "\n", json_encode(array_map($distinct, $symbols), JSON_INVALID_UTF8_SUBSTITUTE);
