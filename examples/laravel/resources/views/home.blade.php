<!doctype html>
<html lang="en">
<head>
    <meta charset="utf-8">
    <title>Notes</title>
</head>
<body>
    <h1>Notes</h1>
    <ul>
        @foreach ($notes as $note)
            <li>{{ $note }}</li>
        @endforeach
    </ul>
    <p>PHP {{ $php }}</p>
    <p>Database {{ $driver }}:{{ $database }}</p>
    <p>Redis hits: {{ $hits }}</p>
</body>
</html>
